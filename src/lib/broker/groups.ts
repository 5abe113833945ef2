import type {ConsumerGroup} from '../model/changelog.js'
import {StatectlError} from '../model/errors.js'
import {requireSuccess, type Cluster} from './cluster.js'
import type {WireCursor} from './cursor.js'
import type {Request, Verdict} from './requests.js'
import type {Send} from './session.js'
import type {Address} from './settings.js'

/** The state of a group that the coordinator does not know, or not as one of the classic protocol. */
const UNKNOWN = 'Dead'
const WITHOUT_MEMBERS = ['Empty', UNKNOWN]
const STREAMS_ASSIGNOR = 'stream'

/** Those that the user may describe. Each broker knows only the groups that it coordinates. */
export async function groupNames(cluster: Cluster): Promise<string[]> {
  const answers = await cluster.askAll(listGroups)
  for (const {errorCode} of answers) requireSuccess(errorCode, 'the list of groups')
  return answers.flatMap(({groups}) => groups.map(({name}) => name))
}

export async function askCoordinator<Result>(
  cluster: Cluster,
  group: string,
  ask: (send: Send) => Promise<Result>,
): Promise<Result> {
  const {errorCode, address} = await cluster.askAny(findCoordinator(group))
  requireSuccess(errorCode, `the group ${group}`)
  return ask((request) => cluster.askBroker(address, request))
}

export function describeGroup(cluster: Cluster, name: string): Promise<ConsumerGroup | undefined> {
  return askCoordinator(cluster, name, async (send) => {
    const {errorCode, state, assignor, members} = await send(describeClassicGroup(name))
    requireSuccess(errorCode, `the group ${name}`)
    if (state !== UNKNOWN)
      return {
        name,
        isActive: members.length > 0,
        members,
        isStreams: assignor ? assignor === STREAMS_ASSIGNOR : undefined,
      }
    // A group of the newer protocols, such as group.protocol=streams, shows only in the list.
    const list = await send(listGroups)
    requireSuccess(list.errorCode, `the group ${name}`)
    const listed = list.groups.find((group) => group.name === name)
    if (!listed?.state) return undefined
    return {name, isActive: !WITHOUT_MEMBERS.includes(listed.state), members: [], isStreams: listed.type === 'streams'}
  })
}

/** Throws IN_USE while an instance of the application may be running. */
export function requireNoMembers(group: ConsumerGroup | undefined, consequence: string): void {
  if (!group?.isActive) return
  const hosts = [...new Set(group.members.map(({host}) => host.replace(/^\//, '')))].slice(0, 5)
  const where = hosts.length > 0 ? ` at ${hosts.join(', ')}` : ''
  throw new StatectlError('IN_USE', `The application ${group.name} is running: its group has members${where}`, {
    hint: `${consequence} Stop every instance. One that was stopped stays a member until session.timeout.ms has passed, 45 seconds by default.`,
  })
}

function findCoordinator(group: string): Request<Verdict & {address: Address}> {
  return {
    api: ['FindCoordinator', 10, [1, 2]],
    write: (writer) => writer.appendString(group, false).appendInt8(0),
    read(cursor) {
      const errorCode = cursor.past(4).i16()
      // After a message and the broker's id.
      const host = cursor.pastText().past(4).optionalText() ?? ''
      return {errorCode, address: {host, port: cursor.i32()}}
    },
  }
}

type ClassicGroup = Verdict & Pick<ConsumerGroup, 'members'> & {state: string; assignor: string}

function describeClassicGroup(group: string): Request<ClassicGroup> {
  return {
    api: ['DescribeGroups', 15, [1, 2]],
    write: (writer) => writer.appendInt32(1).appendString(group, false),
    read: (cursor) => ({
      errorCode: cursor.past(8).i16(),
      // After the group's name, and then after its kind of protocol.
      state: cursor.pastText().text(),
      assignor: cursor.pastText().text(),
      members: cursor.list(() => {
        const member = {clientId: cursor.pastText().text(), host: cursor.text()}
        // Its subscription and its assignment.
        for (let blocks = 2; blocks > 0; blocks--) cursor.block()
        return member
      }),
    }),
  }
}

/** The state comes with version 4. From version 3 on, lengths are varints, and tagged fields end each part and both headers. */
const listGroups: Request<Verdict & {groups: {name: string; type: string; state?: string}[]}> = {
  api: ['ListGroups', 16, [1, 4]],
  write(writer, version) {
    const [noTags, anyState] = [0, 1]
    if (version >= 3) writer.append(Buffer.from(version >= 4 ? [noTags, anyState, noTags] : [noTags, noTags]))
  },
  read(cursor, version) {
    const errorCode = (version >= 3 ? pastTags(cursor) : cursor).past(4).i16()
    if (version < 3) return {errorCode, groups: cursor.list(() => ({name: cursor.text(), type: cursor.text()}))}
    const text = (): string => cursor.slice(cursor.varint() - 1).toString()
    const groups = cursor.items(cursor.varint() - 1, () => {
      const group = {name: text(), type: text(), state: version >= 4 ? text() : undefined}
      pastTags(cursor)
      return group
    })
    return {errorCode, groups}
  },
}

export function pastTags(cursor: WireCursor): WireCursor {
  cursor.items(cursor.varint(), () => [cursor.varint(), cursor.skip(cursor.varint())])
  return cursor
}
