import { InputError } from '../../core/protocol/failure.js'
import { preview } from '../failure.js'

/** So many are known exactly. Of the rest, only the sizes are, to about one per cent. */
const MAX_EXACT = 4096
const SIZES_PER_DOUBLING = 64
const MAX_DEPTH = 8

const LONG_DIGITS = /\d{16,}/g

const ADVICE = "Set the source's bigIntegers option to 'string' or 'bigint'."

/** Negative, which tells it from an exact magnitude. */
function sizeMark(magnitude: number): number {
  return -Math.floor(Math.log2(magnitude) * SIZES_PER_DOUBLING)
}

function has(value: unknown, wanted: (part: unknown) => boolean, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return wanted(value)
  return (
    depth < MAX_DEPTH && !ArrayBuffer.isView(value) && Object.values(value).some((part) => has(part, wanted, depth + 1))
  )
}

/**
 * The whole numbers that were rounded on their way into a task, which no key may be made of. A number does not show
 * that it was rounded, so each task tells those after it with marks, which travel ahead of the records.
 */
export class RoundedIntegers {
  private readonly marks = new Set<number>()
  private warned = false

  constructor(
    private readonly passOn: (mark: number) => void,
    private readonly warn: (message: string) => void,
  ) {}

  /** For a number that a source of this task has rounded. */
  note(value: number): void {
    const magnitude = Math.abs(value)
    this.mark(this.marks.size < MAX_EXACT ? magnitude : sizeMark(magnitude))
  }

  /** For a mark from an earlier task. */
  receive(mark: number): void {
    if (mark > 0) this.note(mark)
    else this.mark(mark)
  }

  /** Throws if the key, or a part of it, is a rounded number or was made from one in the record. */
  checkKey(key: unknown, record: unknown): void {
    if (typeof key === 'number') {
      if (Math.abs(key) > Number.MAX_SAFE_INTEGER) this.checkLargeNumber(key)
    } else if (typeof key === 'string' || typeof key === 'bigint') {
      if (this.marks.size > 0) this.checkDigits(String(key), record)
    } else if (Array.isArray(key)) for (const part of key) this.checkKey(part, record)
  }

  private mark(mark: number): void {
    if (this.marks.has(mark)) return
    this.marks.add(mark)
    this.passOn(mark)
  }

  private includes(value: number): boolean {
    const magnitude = Math.abs(value)
    return magnitude > Number.MAX_SAFE_INTEGER && (this.marks.has(magnitude) || this.marks.has(sizeMark(magnitude)))
  }

  private checkLargeNumber(key: number): void {
    if (this.includes(key)) throw this.refusal(key)
    this.warnOnce(key, 'is too large for a JavaScript number to tell from its neighbours')
  }

  private warnOnce(key: unknown, doubt: string): void {
    if (this.warned) return
    this.warned = true
    this.warn(`The key ${preview(key)} ${doubt}. If it is an id, read it whole, as a source's bigIntegers option does.`)
  }

  /** Digits that the record also has as text are not from the number, as when an `id` comes with an `id_str`. */
  private checkDigits(key: string, record: unknown): void {
    for (const digits of key.match(LONG_DIGITS) ?? []) {
      const value = Number(digits)
      if (!this.includes(value)) continue
      const isText = (part: unknown): boolean =>
        (typeof part === 'string' || typeof part === 'bigint') && String(part).includes(digits)
      const isNumber = (part: unknown): boolean => typeof part === 'number' && Math.abs(part) === value
      if (!has(record, isNumber)) {
        if (this.marks.has(value) && String(value) === digits) this.warnOnce(key, 'has the digits of a rounded number')
      } else if (!has(record, isText)) throw this.refusal(value)
    }
  }

  private refusal(value: number): InputError {
    return new InputError(
      `The key has the number ${preview(value)}, which was rounded when it was read, so that different ids would ` +
        `share one key. ${ADVICE}`,
    )
  }
}
