import { counted } from '../figures.js'

/** Input that a source did not turn into records, for one reason. */
export interface PassedOver {
  /** Sentences that say why, and how to read it after all. */
  reason: string
  /** What is counted, in the singular: `path`, `file`, `message`. */
  unit: string
  count: number
  /** The first few. */
  examples: string[]
}

// These go into every report and into the job's item, which must stay small whatever a source gives.
const MOST_REASONS = 12
const MOST_EXAMPLES = 3
const REASON_CHARS = 300
const EXAMPLE_CHARS = 160
const UNIT_CHARS = 20
const OTHERS = { reason: 'There are other reasons, too many to list.', unit: 'item' }

/** Adds to a list in place. A long example keeps its end, where paths differ. */
export function addPassedOver(list: PassedOver[], more: PassedOver): void {
  const own = { reason: more.reason.slice(0, REASON_CHARS), unit: more.unit.slice(0, UNIT_CHARS) }
  const like = ({ reason, unit }: typeof own): PassedOver | undefined =>
    list.find((each) => each.reason === reason && each.unit === unit)
  const kind = like(own) || list.length < MOST_REASONS ? own : OTHERS
  let entry = like(kind)
  if (!entry) {
    entry = { ...kind, count: 0, examples: [] }
    list.push(entry)
  }
  entry.count += more.count
  for (const whole of more.examples) {
    if (entry.examples.length === MOST_EXAMPLES) return
    const example = whole.length > EXAMPLE_CHARS ? `…${whole.slice(1 - EXAMPLE_CHARS)}` : whole
    if (!entry.examples.includes(example)) entry.examples.push(example)
  }
}

export function sumPassedOver(...lists: (readonly PassedOver[] | undefined)[]): PassedOver[] {
  const sum: PassedOver[] = []
  for (const list of lists) for (const each of list ?? []) addPassedOver(sum, each)
  return sum
}

/** For example: `2 paths (/in/_SUCCESS, /in/.x). Names that…` */
export function describePassedOver({ reason, unit, count, examples }: PassedOver): string {
  const some = examples.length === 0 ? '' : ` (${examples.join(', ')}${count > examples.length ? ', …' : ''})`
  return `${counted(count, unit)}${some}. ${reason}`
}
