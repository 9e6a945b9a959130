/**
 * Projects with members, whose issues only those may see. Users found projects, invite, promote, demote and remove
 * one another, online and offline, and those who are removed fight back.
 */

import { groupOf } from '../../../sdk/protocol/ring.ts';
import type { Run, Tab } from '../device.ts';
import type { Entry } from '../ledger.ts';
import { confirmedMarks, KEYS, write } from '../workload.ts';
import type { Feature } from './feature.ts';

const EVERYBODY = '*';
const ROLES = ['owner', 'editor', 'editor', 'viewer'];

/** What a write in the ledger does here. */
interface Deed {
  readonly user: string;
  readonly isOldClient: boolean;
  /** The roles that it gives, and with undefined those that it takes. */
  roles?: Record<string, string | undefined>;
  /** The project's writes that its device had been sent. */
  saw?: ReadonlySet<string>;
  isOnIssue?: boolean;
  deletesIssue?: string;
  deletesProject?: boolean;
}

const roleIn = (project, user: string): string | undefined => project?.members[user] ?? project?.members[EVERYBODY];

export function members({ world, scenario, accounts, ledger, cluster, app }: Run): Feature {
  const { random } = world;
  /** Otherwise every member may change the members, and so has the means to fight a removal. */
  const isStrict = random.chance(0.3);
  const hasDrafts = random.chance(0.5);
  const deeds = new Map<Entry, Deed>();
  /** By group: the project as it was last committed, and the latest removal of each user. */
  const projects = new Map<string, unknown>();
  const removals = new Map<string, Map<string, Entry>>();
  /** Each user and group where the user has had a role, or has named a document. */
  const acquainted = new Set<string>();

  function perform(tab: Tab, group: string, work: (deed: Deed, entry: Entry) => void): void {
    const { account, release } = tab.device;
    acquainted.add(`${account.id} ${group}`);
    write(tab, group, (entry) => {
      deeds.set(entry, { user: account.id, isOldClient: release === 1 || scenario.features.includes('migration') });
      work(deeds.get(entry), entry);
    });
  }

  function setRoles(tab: Tab, group: string, roles: Deed['roles']): void {
    const collection = tab.db.collection('projects');
    world.note(`${tab.name} sets ${Object.entries(roles).join(' ')} in ${group}`);
    perform(tab, group, (deed, { name }) =>
      collection[collection.get(group) && random.chance(0.9) ? 'update' : 'upsert'](group, (project) => {
        Object.assign(deed, { roles, saw: confirmedMarks(project) });
        project.marks.at(name).increment();
        for (const [user, role] of Object.entries(roles)) {
          if (role) project.members.at(user).set(role);
          else project.members.remove(user);
        }
      }),
    );
  }

  function editIssue(tab: Tab, group: string): void {
    const issues = tab.db.collection('issues');
    const id = `${group}/${random.pick(KEYS)}`;
    perform(tab, group, (deed, { name }) => {
      deed.isOnIssue = true;
      if (issues.get(id) && random.chance(0.2)) {
        deed.deletesIssue = id;
        return issues.delete(id);
      }
      return issues[issues.get(id) ? 'update' : 'upsert'](id, (issue) => {
        issue.marks.at(name).increment();
        if (scenario.hasTails && !issue.padding.value) issue.padding.set('.'.repeat(scenario.paddingBytes));
        if (random.chance(0.3)) issue.isDraft.set(random.chance(0.5));
      });
    });
  }

  /** Each of the user's tabs gives the role to itself again, before the removal can have reached it. */
  function fightBack({ run }: Tab['device'], group: string, user: string): void {
    const tabs = run.devices.flatMap((device) => (device.account.id === user ? device.tabs : []));
    for (const tab of tabs.filter(({ doodles }) => !doodles).slice(0, 2)) {
      tab.after(random.int(0, scenario.latencyMs), () => {
        if (!world.isStormy || !tab.db?.collection('projects').get(group)) return;
        world.count('member fights back', tab.name);
        setRoles(tab, group, { [user]: 'owner' });
      });
    }
  }

  function act(tab: Tab): void {
    const self = tab.device.account.id;
    const held = scenario.groups.filter((group) => tab.db.collection('projects').get(group));
    const group = random.pick(held.length > 0 && random.chance(0.8) ? held : scenario.groups);
    const user = random.chance(0.12) ? EVERYBODY : random.pick(accounts.filter(({ id }) => id !== self)).id;
    const roll = random.next();
    if (!held.includes(group) && roll < 0.8) setRoles(tab, group, { [self]: 'owner', [user]: random.pick(ROLES) });
    else if (!held.includes(group) || roll < 0.45) editIssue(tab, group);
    else if (roll < 0.73) setRoles(tab, group, { [user]: random.pick(ROLES) });
    else if (roll < 0.96) {
      setRoles(tab, group, { [random.chance(0.05) ? self : user]: undefined });
      if (random.chance(0.6)) fightBack(tab.device, group, user);
    } else {
      perform(tab, group, (deed) => {
        deed.deletesProject = true;
        tab.db.collection('projects').delete(group);
      });
    }
  }

  /** Follows one commit's writes to a group, with only the roles that each could have found. */
  function review(group: string, entries: readonly Entry[], before, after): void {
    const out = removals.get(group) ?? new Map<string, Entry>();
    removals.set(group, out);
    let isFirst = true;
    for (const entry of entries) {
      const { user, roles = {}, saw, isOldClient, isOnIssue, deletesProject } = deeds.get(entry);
      const role = roleIn(before, user);
      if (isFirst && (isOnIssue || before) && (!role || (isOnIssue && role === 'viewer'))) {
        world.fail(`${entry.name} was accepted in ${group} from ${user}, whose role is ${role}`);
      }
      if (isFirst && deletesProject && after && entries.length === 1) world.fail(`${group} outlived ${entry.name}`);
      if (deletesProject) out.clear();
      for (const [member, given] of Object.entries(roles)) {
        const removal = out.get(member);
        // Release 1 does not say what it had seen, so the vnode goes by its clock.
        const knew = removal && (isOldClient || removal.device === entry.device || saw.has(removal.name));
        if (!given && isFirst && before?.members[member]) {
          out.set(member, entry);
          world.count('member removed', member);
        } else if (given && knew) out.delete(member);
        else if (given && removal) world.count('grant that had not seen the removal', member);
      }
      isFirst &&= !!isOnIssue;
    }
    const back = [...out].find(([member]) => after?.members[member]);
    if (back) world.fail(`${back[0]} is in ${group}, though ${back[1].name} removed them`);
  }

  return {
    collections: (t) => ({
      projects: { marks: t.map(t.counter()), members: t.map(t.value('viewer')) },
      issues: { marks: t.map(t.counter()), isDraft: t.value(false), padding: t.value('') },
    }),
    rules: {
      projects: { members: 'members', write: ({ role, before }) => !isStrict || !before || role === 'owner' },
      issues: {
        parent: 'projects',
        write: ({ role }) => role !== 'viewer',
        ...(hasDrafts && { read: ({ role, doc }) => role !== 'viewer' || !doc.isDraft }),
      },
    },
    hides({ id }, collection, value, find) {
      if (collection !== 'projects' && collection !== 'issues') return false;
      const role = roleIn(find('projects', groupOf(value.id)), id);
      return !role || (hasDrafts && role === 'viewer' && !!value.isDraft);
    },
    act,
    committed(vnode, addresses, accepted) {
      // To delete what is not there stores nothing, so no rule is asked.
      const isIdle = ({ deletesIssue }: Deed) =>
        deletesIssue && !addresses.some(({ collection, id }) => collection === 'issues' && id === deletesIssue);
      for (const [group, all] of Map.groupBy(accepted, (entry) => entry.group)) {
        const entries = all.filter((entry) => deeds.has(entry));
        const after = app.read(vnode.storage.find({ collection: 'projects', id: group }));
        for (const { id } of accounts) if (roleIn(after, id)) acquainted.add(`${id} ${group}`);
        for (const entry of entries) ledger.checkCounts(`the project of ${entry.name}`, after);
        if (ledger.isExact && vnode.release === 2)
          review(
            group,
            entries.filter((entry) => !isIdle(deeds.get(entry))),
            projects.get(group),
            after,
          );
        projects.set(group, after);
      }
    },
    sent({ name, users: [{ id: user }] }, { collection, id }) {
      const isOurs = collection === 'projects' || collection === 'issues';
      // Before the deploy anybody could read them, and a restored vnode takes writes that the ledger has seen already.
      const isTracked = !scenario.features.includes('migration') && !cluster.hasLostHistory;
      if (isOurs && isTracked && scenario.groups.includes(groupOf(id)) && !acquainted.has(`${user} ${groupOf(id)}`)) {
        world.fail(`${name} was told of ${collection} ${id}, in a group that ${user} has never been in`);
      }
    },
  };
}
