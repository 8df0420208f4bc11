import { InputError } from '../protocol/failure.js'
import { parseSettings, type Setting, type SettingValues, types } from './setting.js'
import { suggestion } from './suggestion.js'

const PREFIX = 'yarn.scheduler.capacity.'
const MAX_QUEUES = 100

/** The Capacity Scheduler's keys. `<queue>` stands for a path, such as `root` or `root.batch.hive`. */
export const queueSettings = {
  children: {
    key: `${PREFIX}<queue>.queues`,
    type: { name: 'list', parse: (text: string): string[] => text.split(',').map((name) => name.trim()) },
    meaning: 'The queues under this one, with commas between them. Under `root` it is `default` unless set.',
  },
  capacity: {
    key: `${PREFIX}<queue>.capacity`,
    type: types.number(0, 100),
    meaning: "Its guarantee, as a percentage of its parent's. Siblings add up to 100; an only child need not set it.",
  },
  maximumCapacity: {
    key: `${PREFIX}<queue>.maximum-capacity`,
    type: types.number(-1, 100),
    default: '100',
    meaning: "How far it may borrow, as a percentage of its parent's maximum. -1 means 100.",
  },
  masterShare: {
    key: `${PREFIX}<queue>.maximum-am-resource-percent`,
    type: types.number(0, 1),
    meaning: "The share of it that masters may hold, as a fraction. By default its parent's, or the cluster's.",
  },
  maximumApplications: {
    key: `${PREFIX}<queue>.maximum-applications`,
    type: types.integer(0, 10_000),
    meaning: "Applications that may run or wait in it at once. By default only the cluster's limit applies.",
  },
  defaultPriority: {
    key: `${PREFIX}<queue>.default-application-priority`,
    type: types.integer(0, 2 ** 31 - 1),
    meaning: "The priority of an application that names none. By default its parent's, or 0.",
  },
} as const satisfies Record<string, Setting<unknown>>

export type QueueConfiguration = Omit<SettingValues<typeof queueSettings>, 'children' | 'capacity'> & {
  name: string
  path: string
  capacity: number
  children: QueueConfiguration[]
}

export const isQueueKey = (key: string): boolean => key.startsWith(`${PREFIX}root.`)

const keyAt = (path: string, { key }: Setting<unknown>): string => key.replace('<queue>', path)

function checkChildren(path: string, children: QueueConfiguration[]): void {
  const total = children.reduce((sum, { capacity }) => sum + capacity, 0)
  if (children.length === 0 || Math.abs(total - 100) < 0.05) return
  const shares = children.map(({ name, capacity }) => `${name} ${capacity}`).join(', ')
  throw new InputError(
    `The capacities of the queues under ${path} add up to ${total}, not 100 (${shares}). ` +
      `Set ${keyAt(`${path}.NAME`, queueSettings.capacity)} for each.`,
  )
}

/** Takes the keys that `isQueueKey` accepts, and gives the root of the tree. */
export function parseQueues(given: Readonly<Record<string, string>>): QueueConfiguration {
  const names = new Set<string>()
  const knownKeys = new Set<string>()
  const read = (name: string, path: string, isOnlyChild: boolean): QueueConfiguration => {
    if (!/^[\w-]{1,64}$/.test(name)) {
      throw new InputError(`A queue's name has 1 to 64 letters, digits, "_" or "-", so "${name}" will not do.`)
    }
    if (names.has(name)) throw new InputError(`Two queues are named "${name}". Give each its own name.`)
    if (names.add(name).size > MAX_QUEUES) throw new InputError(`There can be at most ${MAX_QUEUES} queues.`)
    const table = Object.entries(queueSettings).map(
      ([field, each]) => [field, { ...each, key: keyAt(path, each) }] as const,
    )
    const keys = table.map(([, { key }]) => key)
    for (const key of keys) knownKeys.add(key)
    const own = Object.fromEntries(Object.entries(given).filter(([key]) => keys.includes(key)))
    const values = parseSettings(Object.fromEntries(table) as typeof queueSettings, own)
    const childNames = values.children ?? (path === 'root' ? ['default'] : [])
    const children = childNames.map((child) => read(child, `${path}.${child}`, childNames.length === 1))
    checkChildren(path, children)
    const capacity = values.capacity ?? (isOnlyChild ? 100 : 0)
    const maximumCapacity = values.maximumCapacity < 0 ? 100 : values.maximumCapacity
    if (maximumCapacity < capacity) {
      throw new InputError(`The maximum capacity of ${path} (${maximumCapacity}) is below its capacity (${capacity}).`)
    }
    return { ...values, name, path, capacity, maximumCapacity, children }
  }
  const root = read('root', 'root', true)
  if (root.capacity !== 100) throw new InputError(`The capacity of root is always 100, not ${root.capacity}.`)
  const unknown = Object.keys(given).find((key) => !knownKeys.has(key))
  if (unknown === undefined) return root
  throw new InputError(
    `Unknown setting "${unknown}".${suggestion(unknown, knownKeys)} A queue must be listed in its parent's "queues".`,
  )
}
