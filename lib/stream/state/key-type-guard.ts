import { changedKeyType, keyTypeOf, rivalKeyType } from '../../core/graph/key-types.js'
import { InputError } from '../../core/protocol/failure.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import type { TaskContext } from '../engine/api/task-context.js'
import { preview } from '../failure.js'

const MOST_TYPES = 8
const BOTH_INPUTS = 0b11

export interface StoredKeyTypes {
  types: string[]
  /** A bit for each input that has brought no key since the state came from another job. */
  unchecked: number
}

function haveSameType(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || a === null) return typeof a === typeof b && (a === null) === (b === null)
  if (!Array.isArray(a)) return b instanceof Date
  if (!Array.isArray(b) || a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (!haveSameType(a[i], b[i])) return false
  return true
}

/**
 * 1 and '1' are different keys, so new code that gives another type would start every key again. The first key of each
 * input shows that. Later ones only raise a warning, since a job may mix types on purpose.
 */
export class KeyTypeGuard {
  /** As in `StoredKeyTypes`. */
  unchecked = 0
  private readonly types: string[] = []
  private latest: unknown

  constructor(
    private readonly task: Pick<TaskContext, 'uid' | 'warn'>,
    private readonly allowsNewType: boolean,
  ) {}

  /** Takes what every subtask stored, since this one may hold no key itself. */
  restore(stored: StoredKeyTypes[], foreign: boolean): void {
    for (const type of stored.flatMap(({ types }) => types)) this.add(type)
    const left = stored.reduce((bits, { unchecked }) => bits & unchecked, stored.length > 0 ? BOTH_INPUTS : 0)
    this.unchecked = this.allowsNewType ? 0 : foreign ? BOTH_INPUTS : left
  }

  snapshot(holdsKeys: boolean): StoredKeyTypes {
    return { types: holdsKeys ? [...this.types] : [], unchecked: this.unchecked }
  }

  /** For the first key of an input whose bit is set. */
  check(key: unknown, input: number): void {
    this.unchecked &= ~(1 << input)
    const type = keyTypeOf(key)
    const stored = changedKeyType(this.types, type)
    if (stored === undefined) return
    throw new InputError(
      `The state of uid ${this.task.uid} has keys of type ${stored}, but the key function now gives ${preview(key)}, ` +
        `of type ${type}, so no key would find its state. Make it give ${stored} again, and start from the same ` +
        `savepoint. If both types are meant, set ${jobSettings.allowNewKeyType.key}=true. To drop this state, give ` +
        'the operator another uid and pass --allow-non-restored-state.',
    )
  }

  /** For each key that enters the state. It must not change afterwards. */
  note(key: unknown): void {
    if (haveSameType(key, this.latest)) return
    this.latest = key
    const type = keyTypeOf(key)
    if (!this.add(type) || this.allowsNewType) return
    const rival = rivalKeyType(this.types, type)
    // Arrays of several lengths, such as paths, are no mistake.
    if (rival === undefined || (rival.split(',').length !== type.split(',').length && rival[0] === type[0])) return
    this.task.warn(`Its keys are of both type ${rival} and type ${type}, and keys of different types are never equal.`)
  }

  private add(type: string): boolean {
    const isNew = this.types.length < MOST_TYPES && !this.types.includes(type)
    if (isNew) this.types.push(type)
    return isNew
  }
}
