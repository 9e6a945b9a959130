/** The types that both entries export. A project that emits declarations must be able to name all of a schema. */

export type { DraftOf, Field, Fields, InputOf, ValueOf } from './field.ts';
export type { BoundedDraft, BoundedField } from './types/bounded.ts';
export type { CounterDraft, CounterField } from './types/counter.ts';
export type { DistinctDraft, DistinctField } from './types/distinct.ts';
export type { FlagDraft, FlagField } from './types/flag.ts';
export type { LatchDraft, LatchField } from './types/latch.ts';
export type { ListDraft, ListField, ListItem } from './types/list.ts';
export type { MapDraft, MapField } from './types/map.ts';
export type { MaxDraft, MaxField } from './types/max.ts';
export type { MultiDraft, MultiField } from './types/multi.ts';
export type { OnceDraft, OnceField } from './types/once.ts';
export type { RequiredDraft, RequiredField } from './types/required.ts';
export type { SetDraft, SetField } from './types/set.ts';
export type { StructDraft, StructField, StructValue } from './types/struct.ts';
export type { TextDraft, TextField } from './types/text.ts';
export type { ValueDraft, ValueField } from './types/value.ts';
