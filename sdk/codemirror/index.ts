import { type Extension, Prec } from '@codemirror/state';
import { EditorView, ViewPlugin } from '@codemirror/view';
import type { Database } from '../api.ts';
import type { Fields } from '../crdt/field.ts';
import { type Way, wayOfInput, wayOfKey } from '../editors/keys.ts';
import { type EditorOptions, TextLink, type TextPath } from '../editors/link.ts';
import type { Collection } from '../replica/collection.ts';
import type { Schema } from '../schema/schema.ts';
import type { Topic } from '../sync/topics.ts';
import { Binding } from './binding.ts';
import { carets, caretTheme } from './carets.ts';

export interface RingsyncTextOptions<S extends Schema, F extends Fields> extends EditorOptions {
  readonly db: Database<S>;
  /** A collection of `db`, or its name. */
  readonly collection: Collection<F> | (keyof S & string);
  readonly id: string;
  readonly field: TextPath<F>;
  /** Carries the carets, as this device's presence. A topic or its name. Without one, no carets are shown or sent. */
  readonly topic?: Topic | string | undefined;
  /** Labels this user's caret for the others. Default: the user's id. */
  readonly name?: string | undefined;
  /** Colours it, as an OKLCH hue from 0 to 360. Default: one that follows from the device. */
  readonly hue?: number | undefined;
}

/** Keeps a CodeMirror 6 editor and a `t.text()` the same. The undo keys work on the database's history. */
export function ringsyncText<S extends Schema, F extends Fields = Fields>(
  options: RingsyncTextOptions<S, F>,
): Extension {
  const db = options.db as unknown as Database;
  const { id, field } = options;
  const collection = (
    typeof options.collection === 'string' ? db.collection(options.collection) : options.collection
  ) as Collection;
  const topic = typeof options.topic === 'string' ? db.topic(options.topic) : options.topic;
  // Throws for a wrong collection or field here, since CodeMirror only logs what a plugin throws.
  new TextLink(collection, id, field, { text: '', hidden: /\r/ });
  const plugin = ViewPlugin.define((view) => new Binding(view, { ...options, db, collection, topic }));
  const travel = (view: EditorView, way: Way | undefined): boolean => !!way && !!view.plugin(plugin)?.travel(way);
  const keys = EditorView.domEventHandlers({
    keydown: (event, view) => travel(view, wayOfKey(event)),
    beforeinput: (event, view) => travel(view, wayOfInput(event)),
  });
  return [plugin, Prec.highest(keys), topic ? [carets, caretTheme] : []];
}
