/** One CodeMirror view, tied to a text. */

import { Annotation, type ChangeSet, EditorSelection, Transaction } from '@codemirror/state';
import type { EditorView, PluginValue, ViewUpdate } from '@codemirror/view';
import type { Database } from '../api.ts';
import type { Cancel } from '../base/platform.ts';
import type { Splice } from '../crdt/text/diff.ts';
import type { Way } from '../editors/keys.ts';
import { type EditorOptions, type Range, TextLink } from '../editors/link.ts';
import type { Collection } from '../replica/collection.ts';
import type { Topic } from '../sync/topics.ts';
import { type CaretState, carets, drawCarets, setCarets } from './carets.ts';

/** Each presence is a billed message. */
const PRESENCE_MS = 100;
/** Not every browser tells the page when a composition ends in an EditContext, so the view is asked. */
const COMPOSITION_POLL_MS = 30;

export interface Target extends EditorOptions {
  readonly db: Database;
  readonly collection: Collection;
  readonly id: string;
  readonly field: string | readonly string[];
  readonly topic: Topic | undefined;
  readonly name?: string | undefined;
  readonly hue?: number | undefined;
}

const fromText = /* @__PURE__ */ Annotation.define<true>();
/** A device has one presence in a topic. It is that of the editor which was used last. */
const speakers = new WeakMap<Topic, Binding>();

export class Binding implements PluginValue {
  readonly #view: EditorView;
  readonly #target: Target;
  readonly #link: TextLink;
  readonly #text: string;
  readonly #stops: Cancel[] = [];
  /** What the user has done and the text lacks, and the selection before it. */
  #unsent: { changes: ChangeSet; readonly before: readonly Range[] } | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #announcing: ReturnType<typeof setTimeout> | undefined;
  #announced = '';
  #isDestroyed = false;

  constructor(view: EditorView, target: Target) {
    const { collection, id, field, topic, onError } = target;
    this.#view = view;
    this.#target = target;
    this.#link = new TextLink(collection, id, field, { text: view.state.doc.toString(), hidden: /\r/, onError });
    this.#text = JSON.stringify([collection.name, id, field].flat());
    // A view takes no transaction while it is being built or updated.
    queueMicrotask(() => {
      if (this.#isDestroyed) return;
      this.#stops.push(collection.subscribe(id, () => this.#pull()));
      if (topic) this.#stops.push(topic.onPresence(() => this.#pull()));
    });
  }

  update({ transactions, view, selectionSet, focusChanged, docChanged }: ViewUpdate): void {
    for (const transaction of transactions) {
      const { changes, startState } = transaction;
      if (changes.empty || transaction.annotation(fromText)) continue;
      if (this.#unsent) this.#unsent.changes = this.#unsent.changes.compose(changes);
      else this.#unsent = { changes, before: startState.selection.ranges };
    }
    if (this.#unsent) {
      queueMicrotask(() => this.#pull());
      if (!view.compositionStarted) this.#push();
    }
    if (this.#target.topic && view.hasFocus && (selectionSet || focusChanged || docChanged)) {
      this.#announcing ??= setTimeout(() => this.#announce(), PRESENCE_MS);
    }
  }

  travel(way: Way): boolean {
    const { state, compositionStarted } = this.#view;
    if (compositionStarted || state.readOnly) return true;
    this.#push();
    this.#link.travel(way, state.selection.ranges);
    this.#pull({ scrollIntoView: true });
    return true;
  }

  destroy(): void {
    const { topic } = this.#target;
    this.#isDestroyed = true;
    clearTimeout(this.#retry);
    clearTimeout(this.#announcing);
    for (const stop of this.#stops) stop();
    this.#push();
    if (topic && speakers.get(topic) === this) topic.setPresence(null);
  }

  #push(): void {
    const unsent = this.#unsent;
    if (!unsent) return;
    this.#unsent = undefined;
    const splices: Splice[] = [];
    unsent.changes.iterChanges((from, to, _from, _to, text) => splices.push({ from, to, insert: text.toString() }));
    const old = this.#link.shown.text;
    const text = splices.reduceRight((all, { from, to, insert }) => all.slice(0, from) + insert + all.slice(to), old);
    if (splices.length > 0) this.#link.push(splices, text, unsent.before);
  }

  #pull({ scrollIntoView = false, isRetry = false } = {}): void {
    const [view, link] = [this.#view, this.#link];
    if (this.#isDestroyed || link.isWriting) return;
    clearTimeout(this.#retry);
    // A change nearby would end the composition, and nobody else should see half of one. So both ways wait.
    if (view.compositionStarted) {
      this.#retry = setTimeout(() => this.#pull(), COMPOSITION_POLL_MS);
      return;
    }
    this.#push();
    const { selection } = view.state;
    const { shown } = link;
    const { splices, ranges } = link.pull(selection.ranges);
    if (splices.length > 0) {
      const { doc } = view.state;
      try {
        view.dispatch({
          changes: splices,
          selection: EditorSelection.create(
            ranges.map(({ anchor, head }) => EditorSelection.range(anchor, head)),
            Math.min(selection.mainIndex, ranges.length - 1),
          ),
          annotations: [fromText.of(true), Transaction.remote.of(true), Transaction.addToHistory.of(false)],
          filter: false,
          scrollIntoView,
        });
      } catch (error) {
        if (view.state.doc !== doc || isRetry) throw error;
        // The write came from inside an update of this view, which takes no transaction until that is over.
        link.shown = shown;
        queueMicrotask(() => this.#pull({ isRetry: true }));
        return;
      }
    }
    const { db, topic } = this.#target;
    const others = topic?.presence.filter(({ replicaId }) => replicaId !== db.replicaId) ?? [];
    const drawn = view.state.field(carets, false);
    if (drawn && drawn.size + others.length > 0) {
      view.dispatch({ effects: setCarets.of(drawCarets(others, this.#text, link, drawn)) });
    }
  }

  #announce(): void {
    const { name, hue } = this.#target;
    const topic = this.#target.topic as Topic;
    this.#announcing = this.#unsent && setTimeout(() => this.#announce(), PRESENCE_MS);
    if (this.#unsent) return;
    const cursors = this.#link.cursors(this.#view.state.selection.main);
    const announced = cursors.anchor + cursors.head;
    if (announced === this.#announced && speakers.get(topic) === this) return;
    this.#announced = announced;
    speakers.set(topic, this);
    topic.setPresence({ text: this.#text, name, hue, ...cursors } satisfies CaretState);
  }
}
