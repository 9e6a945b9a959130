/** Each feature by its name in `FEATURE_SHARES`. */

import type { Run } from '../device.ts';
import { claims } from './claims.ts';
import { crowd } from './crowd.ts';
import type { Feature } from './feature.ts';
import { growth } from './growth.ts';
import { hooks } from './hooks.ts';
import { members } from './members.ts';
import { migration } from './migration.ts';
import { oldClients } from './old-clients.ts';
import { outages } from './outages.ts';
import { relay } from './relay.ts';
import { secrets } from './secrets.ts';
import { tails } from './tails.ts';
import { text } from './text.ts';
import { undo } from './undo.ts';
import { versions } from './versions.ts';

export const FEATURES: Record<string, (run: Run, isTwin: boolean) => Feature> = {
  crowd,
  tails,
  migration,
  oldClients,
  outages,
  members,
  claims,
  secrets,
  versions,
  undo,
  text,
  growth,
  hooks,
  relay,
};
