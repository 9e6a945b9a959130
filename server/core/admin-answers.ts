/** What admin routes answer, as both the command line and the console read it. */

export interface Progress {
  readonly vnodes: number;
  readonly phase: string;
  readonly moved: number;
  readonly total: number;
  readonly copied: number;
  readonly failures: number;
  readonly cancelled?: boolean;
}

export interface Backup {
  readonly id: string;
  readonly startedAt: number;
  readonly documents: number;
  readonly bytes: number;
}

export interface Schedule {
  readonly everyHours: number;
  readonly keep: number;
  readonly dueAt: number | null;
  readonly running: (Backup & { readonly phase: string }) | null;
  readonly failure: { at: number; message: string; attempts: number; retryAt: number } | null;
}

/** The answer of `GET /admin/backups`. */
export interface Listing {
  readonly backups: readonly Backup[] | null;
  readonly error?: string;
  readonly schedule: Schedule | null;
}
