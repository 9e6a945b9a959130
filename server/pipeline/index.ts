export type Pipelines<_S> = Readonly<Record<string, unknown>>;
