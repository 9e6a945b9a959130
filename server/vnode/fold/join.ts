/** Joins an imported state with a stored document, either of which may be folded or have had an earlier life. */

import { fail } from '../../../sdk/base/errors.ts';
import { compare } from '../../../sdk/base/strings.ts';
import {
  ACCUMULATOR,
  compareEntries,
  type Doc,
  type Dot,
  EMPTY,
  exists,
  isFolded,
  stampOf,
} from '../../../sdk/crdt/document.ts';
import { merge, tombstone } from '../../../sdk/crdt/merge.ts';
import { equal } from '../../../sdk/crdt/values.ts';
import { SERVER_REPLICA } from '../../../sdk/protocol/handshake.ts';
import { ADOPTED, type Archive, type Folded } from './archive.ts';
import { Expansion } from './expansion.ts';
import { withPacks, writersOf } from './fold.ts';
import { only } from './unfold.ts';

export const settled = (doc: Doc): Doc => (exists(doc) ? doc : tombstone(doc));

function adopt({ clock, entries, marks }: Doc): Doc {
  const rename = (dot: Dot): Dot =>
    dot.replica[0] === ACCUMULATOR ? { ...dot, replica: ADOPTED + dot.replica.slice(1) } : dot;
  const renamed = (items: Doc['entries']): Doc['entries'] =>
    items.map((item) => ({ ...item, dot: rename(item.dot) })).sort(compareEntries);
  return {
    clock: clock.map(rename).sort((a, b) => compare(a.replica, b.replica)),
    entries: renamed(entries),
    marks: renamed(marks),
  };
}

/**
 * A device holds a folded document's old writers only as their sum, so its export cannot say which of them the vnode
 * has too. Returns the state to join, or undefined if it brings nothing. Throws where writes could count twice.
 */
export function comparable(archive: Archive, stored: Folded, given: Doc): Doc | undefined {
  const sumsIn = ({ clock }: Doc): Dot[] => clock.filter(({ replica }) => replica[0] === ADOPTED);
  const state = isFolded(given) ? adopt(given) : given;
  if (stored.doc.clock.length === 0 || equal(sumsIn(state), sumsIn(stored.doc))) return state;
  if (given.clock.every(({ replica, stamp }) => stamp <= archive.stampOf(stored, replica))) return undefined;
  if (sumsIn(stored.doc).length > 0 && sumsIn(state).length === 0 && !given.entries.some((item) => item.cleared))
    return state;
  return fail(
    'conflict',
    "A device's export holds this document's old writers only as a sum, which cannot be matched with other writes " +
      'without counting some twice. Import it with the mode replace.',
  );
}

export interface Imported {
  readonly state: Doc | undefined;
  /** The clock and marks of the document's lives that ended with a delete. */
  readonly sealed: Doc | undefined;
}

const namesOf = ({ clock }: Doc): Set<string> => new Set(clock.map(({ replica }) => replica));

/** Removes what the document still has of lives that have ended, and records them. */
function endLives(archive: Archive, stored: Folded, sealed: Doc): Folded {
  const pasts = archive.pastOf(stored, namesOf(sealed));
  const news = sealed.clock.filter(({ replica, stamp }) => stamp > (pasts.get(replica)?.sealedAt ?? 0));
  if (news.length === 0) return stored;
  const expansion = new Expansion(archive, stored, pasts);
  // A later life counts from zero again, so an old mark must not meet a new tally.
  const ending = only(
    sealed,
    ({ replica }) => stampOf(news, replica) >= Math.max(stampOf(expansion.doc.clock, replica), 1),
  );
  const { doc, notes, unsaved } = expansion.contract(merge(expansion.doc, ending));
  const rest = only(doc, ({ replica, stamp }) => stamp > stampOf(news, replica));
  const packed = withPacks({ doc: rest, notes, unsaved }, { writers: writersOf(sealed, news), sealed: true });
  const serverStamp = Math.max(notes.serverStamp ?? 0, stampOf(news, SERVER_REPLICA));
  return { ...packed, notes: { ...packed.notes, sealed: notes.sealed ?? 0, serverStamp } };
}

/** `edit` is given the joined document, and may write to it as the server. */
export function join(
  archive: Archive,
  given: Folded,
  { state = EMPTY, sealed }: Imported,
  edit: (doc: Doc) => Doc,
): Folded {
  const stored = sealed ? endLives(archive, given, sealed) : given;
  const joined = (doc: Doc, other: Doc): Doc => edit(other.clock.length > 0 ? settled(merge(doc, other)) : doc);
  if (!stored.notes.folded) return { ...stored, doc: joined(stored.doc, state) };
  const pasts = archive.pastOf(stored, namesOf(state));
  const expansion = new Expansion(archive, stored, pasts);
  const present = only(state, ({ replica, stamp }) => stamp > (pasts.get(replica)?.sealedAt ?? 0));
  const { doc, notes, unsaved } = expansion.contract(joined(expansion.doc, present));
  return { doc, notes, unsaved };
}
