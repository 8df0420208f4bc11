import { parseArgs } from 'node:util'
import type { Section } from './section.js'
import { beyondMemory } from './sections/beyond-memory.js'
import { burstOf } from './sections/burst.js'
import { earlierOf } from './sections/earlier.js'
import { garbage } from './sections/garbage.js'
import { growth } from './sections/growth.js'
import { handlers } from './sections/handlers.js'
import { kill } from './sections/kill.js'
import { largeStateOf } from './sections/large-state.js'
import { latency } from './sections/latency.js'
import { memory } from './sections/memory.js'
import { recovery } from './sections/recovery.js'
import { scaling } from './sections/scaling.js'
import { spill } from './sections/spill.js'
import { cold, command, warm } from './sections/start.js'
import { stored } from './sections/stored.js'
import { throughputOf } from './sections/throughput.js'
import { yarn } from './sections/yarn.js'
import { WORKLOADS } from './workloads.js'

const SECTIONS: Record<string, Section> = {
  throughput: throughputOf(WORKLOADS),
  cold,
  warm,
  memory,
  kill,
  command,
  scaling,
  latency,
  growth,
  recovery,
  'large-state': largeStateOf('pauses', 'checkpoint', 'kill', 'capacity'),
  'beyond-memory': beyondMemory,
  garbage,
  spill,
  burst: burstOf({ drain: false }),
  stored,
  handlers,
  yarn,
}

/** These run only when --only names them. */
const ON_REQUEST: Record<string, Section> = {
  ...Object.fromEntries(WORKLOADS.map((workload) => [workload.name, throughputOf([workload])])),
  'burst-drain': burstOf({ drain: true }),
  'state-pauses': largeStateOf('pauses'),
  'state-checkpoint': largeStateOf('checkpoint'),
  'state-kill': largeStateOf('kill'),
  'state-capacity': largeStateOf('capacity'),
}

export interface Options {
  form: 'quick' | 'full'
  scale: number
  rounds: number | undefined
  sections: [string, Section][]
  /** Whether to keep the results of the sections that do not run. */
  merge: boolean
}

/** These need --earlier. */
function besideEarlier(checkout: string | undefined): Record<string, Section> {
  if (checkout === undefined) return {}
  const each = WORKLOADS.map((workload) => [`earlier-${workload.name}`, earlierOf(checkout, [workload])])
  return { earlier: earlierOf(checkout, WORKLOADS), ...Object.fromEntries(each) }
}

function sectionNamed(name: string, earlier: string | undefined): [string, Section] {
  const all = Object.entries({ ...SECTIONS, ...ON_REQUEST, ...besideEarlier(earlier) })
  const found = all.find(([each]) => each === name)
  if (!found && name.startsWith('earlier'))
    throw new Error(`"${name}" needs --earlier PATH, and a workload that exists.`)
  if (!found) throw new Error(`There is no section "${name}". Choose from ${all.map(([each]) => each).join(', ')}.`)
  return found
}

export function parseOptions(args: string[]): Options {
  const text = { type: 'string' } as const
  const options = { quick: { type: 'boolean' }, only: text, scale: text, rounds: text, earlier: text } as const
  const { values } = parseArgs({ args, options })
  const scale = Number(values.scale ?? 1)
  if (!(scale > 0 && Number.isFinite(scale))) throw new Error(`--scale must be above 0, not "${values.scale}".`)
  if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) {
    throw new Error(`--rounds must be a whole number above 0, not "${values.rounds}".`)
  }
  return {
    form: values.quick ? 'quick' : 'full',
    scale,
    rounds: values.rounds === undefined ? undefined : Number(values.rounds),
    sections: (values.only?.split(',') ?? Object.keys(SECTIONS)).map((name) => sectionNamed(name, values.earlier)),
    merge: values.only !== undefined,
  }
}
