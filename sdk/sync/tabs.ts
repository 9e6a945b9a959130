/**
 * One tab of a device holds the sockets for all. The log says which: frames count only while their tab is the last
 * to have claimed the lead there. The lock and the watchdog merely decide when to claim, so two tabs that both
 * believe they lead do no harm.
 */

import type { Cancel } from '../base/platform.ts';
import type { Atom } from '../crdt/document.ts';
import { leadEvent } from '../replica/log/events.ts';
import type { Log } from '../storage/port.ts';
import { Hub, type HubParts } from './hub.ts';
import type { News, Wants } from './wants.ts';

export type TabMessage =
  | News
  /** From each tab that does not lead, on every tick. The leader answers with a report, and `alive`. */
  | { readonly kind: 'wants'; readonly tab: string; readonly version: number; readonly wants: Wants }
  | { readonly kind: 'alive'; readonly scopes?: readonly string[] | undefined }
  | { readonly kind: 'bye'; readonly tab: string }
  | { readonly kind: 'pause'; readonly paused: boolean }
  | { readonly kind: 'publish'; readonly topic: string; readonly value: Atom };

const TICK_MS = 1000;
/** Ticks, not time: a hidden tab's timers are slow, but it answers messages at once. */
const SILENT_TICKS = 3;
/** A tab that is hidden ticks once a minute. One that has not for this long has crashed or is frozen. */
const FORGET_AFTER_MS = 150_000;

/** A failure of the log is reported by the journal. */
const ignore = (): void => {};

const PAUSED = { kind: 'report', connection: 'offline', caughtUp: false, done: [] } satisfies News;

/** An error's cause can be anything, and not all of that survives being posted. */
const postable = (news: News): News =>
  'cause' in news && news.cause
    ? { ...news, cause: new Error((news.cause as Error).message ?? `${news.cause}`) }
    : news;

export interface TabsOptions extends HubParts {
  readonly log: Log;
  /** When a report arrives, this tab holds everything that the leader held when it made it. */
  readonly hear: (news: News) => void;
}

export class Tabs {
  readonly #options: TabsOptions;
  readonly #wants = new Map<string, Wants>();
  readonly #peers = new Map<string, { version: number; heardAt: number }>();
  readonly #cancels: Cancel[];
  #hub: Hub | undefined;
  #leader = '';
  #leaderScopes: readonly string[] = [];
  isPaused = false;
  #version = 0;
  #silentTicks = 0;
  #hasTriedOwnToken = false;
  #release: Cancel | undefined;
  #cancelTick: Cancel | undefined;

  constructor(options: TabsOptions, wants: Wants) {
    const { id, journal, platform } = options;
    this.#options = options;
    this.#wants.set(id, wants);
    this.#cancels = [
      journal.settled.add(() => this.#followLog()),
      platform.on('pagehide', () => this.#post({ kind: 'bye', tab: id })),
    ];
    this.#stand(false);
    this.#tick();
  }

  get #leads(): boolean {
    return this.#leader === this.#options.id;
  }

  want(wants: Wants): void {
    this.#wants.set(this.#options.id, wants);
    this.#version++;
    if (this.#leads) this.#hub?.replan();
    else this.#sendWants();
  }

  followedElsewhere(): string[] {
    const others = [...this.#wants].flatMap(([tab, { scopes }]) => (tab === this.#options.id ? [] : scopes));
    return this.#leads ? others : [...others, ...this.#leaderScopes];
  }

  /** Applies to every tab of the device. */
  setPaused(paused: boolean): void {
    this.#post({ kind: 'pause', paused });
    this.receive({ kind: 'pause', paused });
  }

  publish(topic: string, value: Atom): void {
    if (this.#leads) this.#hub?.publish(topic, value);
    else this.#post({ kind: 'publish', topic, value });
  }

  receive(message: TabMessage): void {
    const { journal, platform, hear } = this.#options;
    switch (message.kind) {
      case 'wants': {
        const isNews = this.#peers.get(message.tab)?.version !== message.version;
        // A tab that opens while the device is paused joins the pause.
        if (this.isPaused && !this.#peers.has(message.tab)) this.#post({ kind: 'pause', paused: true });
        this.#peers.set(message.tab, { version: message.version, heardAt: platform.elapsed() });
        this.#wants.set(message.tab, message.wants);
        if (isNews) this.#hub?.replan();
        if (this.#hub) this.#hub.remind();
        else if (this.#leads) this.#post(PAUSED);
        // Chromium still delivers these messages to a frozen page, but not the events of IndexedDB.
        if (this.#leads)
          journal
            .refresh()
            .then(() => this.#post({ kind: 'alive', scopes: this.#wants.get(this.#leader)?.scopes }), ignore);
        break;
      }
      case 'alive':
        this.#leaderScopes = message.scopes ?? [];
        this.#silentTicks = 0;
        break;
      case 'bye':
        this.#forget(message.tab);
        // Where there are locks, the next in line is woken by its own.
        if (message.tab === this.#leader && !this.#options.log.lock) this.#stand(true);
        break;
      case 'pause':
        if (message.paused !== this.isPaused) {
          this.isPaused = message.paused;
          this.#runHub();
          hear({ ...PAUSED, connection: message.paused ? 'offline' : 'connecting' });
        } else this.#hub?.retry();
        break;
      case 'publish':
        this.#hub?.publish(message.topic, message.value);
        break;
      case 'report':
        journal.refresh().then(() => this.#leads || this.isPaused || hear(message), ignore);
        // This tab may hold a better token than the leader.
        if (message.connection === 'unauthorized' && !this.#hasTriedOwnToken) this.#stand(true);
        break;
      // Named, since a tab that runs a later release may send kinds that this one does not know.
      case 'message':
      case 'roster':
      case 'error':
      case 'ask':
        if (!this.#leads) hear(message);
    }
  }

  close(): void {
    for (const cancel of [...this.#cancels, this.#release, this.#cancelTick]) cancel?.();
    this.#hub?.close();
    this.#hub = undefined;
    this.#post({ kind: 'bye', tab: this.#options.id });
  }

  #post(message: TabMessage): void {
    this.#options.log.post(message);
  }

  #sendWants(): void {
    const { id } = this.#options;
    this.#post({ kind: 'wants', tab: id, version: this.#version, wants: this.#wants.get(id) as Wants });
  }

  #forget(tab: string): void {
    this.#peers.delete(tab);
    if (this.#wants.delete(tab)) this.#hub?.replan();
  }

  /** Claims the lead once the lock is this tab's, or at once where there are no locks. */
  #stand(steal: boolean): void {
    const { id, journal, log } = this.#options;
    const claim = (): void => {
      this.#hasTriedOwnToken = true;
      journal.append(leadEvent(id));
    };
    this.#silentTicks = 0;
    this.#hasTriedOwnToken ||= steal;
    this.#release?.();
    if (log.lock) this.#release = log.lock(claim, steal);
    else claim();
  }

  #tick(): void {
    const { platform, journal } = this.#options;
    this.#cancelTick = platform.after(TICK_MS, () => {
      if (this.#leads) {
        for (const [tab, { heardAt }] of this.#peers)
          if (platform.elapsed() - heardAt > FORGET_AFTER_MS) this.#forget(tab);
      } else if (++this.#silentTicks >= SILENT_TICKS) this.#stand(true);
      // A tab can die between its commit and the message that tells of it.
      if (this.#leads && this.#peers.size > 0) journal.refresh();
      this.#tick();
    });
    if (!this.#leads) this.#sendWants();
  }

  #followLog(): void {
    const { journal, log } = this.#options;
    const { leader } = journal.state.meta;
    if (leader === this.#leader) return;
    const wasLeading = this.#leads;
    this.#leader = leader;
    this.#silentTicks = 0;
    if (wasLeading && log.lock) this.#stand(false);
    this.#runHub();
    if (!this.#leads) this.#sendWants();
  }

  #runHub(): void {
    const { hear } = this.#options;
    if (this.#leads && !this.isPaused) {
      this.#hub ??= new Hub(this.#options, this.#wants, (news) => {
        if (this.#peers.size > 0) this.#post(postable(news));
        if (news.kind !== 'ask') hear(news);
      });
    } else {
      const hub = this.#hub;
      this.#hub = undefined;
      hub?.close();
    }
  }
}
