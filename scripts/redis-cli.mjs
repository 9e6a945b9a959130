// Finds redis-cli for the tests of the Redis bridge, and installs Debian's if there is none.
import { aptInstall, findOnPath } from './chromium.mjs';

export function ensureRedisCli() {
  if (!findOnPath('redis-cli')) aptInstall(['redis-tools']);
  const path = findOnPath('redis-cli');
  if (!path)
    throw new Error('Found no redis-cli and could not install it. On Debian: sudo apt-get install redis-tools');
  return path;
}
