/** The data, for both the page and the Worker. */

import { collection, type Database, type DocumentOf, defineSchema, t } from 'ringsync';
import * as z from 'zod/mini';

/** Everybody shares one space. What keeps a project private is its members. */
export const SPACE = 'main';
export const MAX_NAME_LENGTH = 200;

export const Role = z.enum(['owner', 'editor', 'viewer']);
export type Role = z.infer<typeof Role>;
export const Status = z.enum(['open', 'started', 'done']);
export type Status = z.infer<typeof Status>;

export const schema = defineSchema({
  projects: collection({ name: t.string(), members: t.map(t.value<Role>('viewer', Role)) }),
  // An issue's id is `<project id>/…`, which puts it in its project's group.
  issues: collection({ title: t.string(), status: t.value<Status>('open', Status), assignee: t.string() }),
  // Under its issue's id. It is a document of its own so that typing does not run the hook on issues.
  descriptions: collection({ text: t.text() }),
  notifications: collection({ to: t.string(), text: t.string(), about: t.string(), at: t.date() }),
});

export type Db = Database<typeof schema>;
export type Project = DocumentOf<typeof schema, 'projects'>;
export type Issue = DocumentOf<typeof schema, 'issues'>;
