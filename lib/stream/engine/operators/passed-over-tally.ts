import { InputError } from '../../../core/protocol/failure.js'
import {
  addPassedOver,
  describePassedOver,
  type PassedOver,
  sumPassedOver,
} from '../../../core/protocol/passed-over.js'
import { preview } from '../../failure.js'
import type { Omission } from '../api/source.js'
import type { TaskContext } from '../api/task-context.js'

export interface StoredTally {
  passedOver: { version: 1; jobId: string; read: PassedOver[]; listed: PassedOver[] }
}

export function addOmission(list: PassedOver[], omission: Omission): void {
  const { reason, unit, example, count = 1 } = omission ?? {}
  if (typeof reason !== 'string' || typeof unit !== 'string' || !Number.isSafeInteger(count) || count < 0) {
    throw new InputError(`passOver takes a reason, a unit and perhaps a whole count, not ${preview(omission)}.`)
  }
  if (count > 0) addPassedOver(list, { reason, unit, count, examples: example === undefined ? [] : [String(example)] })
}

/** What one subtask of a source has passed over. Each reason is logged the first time that it comes up in the job. */
export class PassedOverTally {
  /** It only grows. */
  private read: PassedOver[] = []
  /** Of the latest listing, which would otherwise count the same things each time. */
  private listed: PassedOver[] = []
  private readonly logged = new Set<string>()

  constructor(private readonly task: TaskContext) {}

  get total(): PassedOver[] {
    return sumPassedOver(this.listed, this.read)
  }

  /** Like an operator's other counts, those in another job's savepoint are not this job's. */
  restore(entries: StoredTally[]): void {
    const stored = entries.map(({ passedOver }) => passedOver).filter(({ jobId }) => jobId === this.task.jobId)
    for (const { reason } of stored.flatMap(({ read, listed }) => [...read, ...listed])) this.logged.add(reason)
    if (this.task.subtask !== 0) return
    this.read = sumPassedOver(...stored.map(({ read }) => read))
    this.listed = sumPassedOver(...stored.map(({ listed }) => listed))
  }

  addRead(more: PassedOver[]): void {
    for (const each of more) addPassedOver(this.read, each)
    this.log(this.read)
  }

  /** For what has a warning of its own. */
  addUnlogged(more: PassedOver): void {
    this.logged.add(more.reason)
    addPassedOver(this.read, more)
  }

  replaceListed(listed: PassedOver[]): void {
    this.listed = listed
    this.log(listed)
  }

  snapshot(): StoredTally[] {
    const { read, listed } = this
    if (read.length + listed.length === 0) return []
    return [{ passedOver: { version: 1, jobId: this.task.jobId, read: sumPassedOver(read), listed } }]
  }

  private log(list: PassedOver[]): void {
    for (const each of list) {
      if (!this.logged.has(each.reason)) this.task.warn(`Passed over ${describePassedOver(each)}`)
      this.logged.add(each.reason)
    }
  }
}
