import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'
import { oneOf } from '../options.js'
import { RecordError } from './bad-records.js'
import { type Choice, Convention } from './clues.js'
import { compileDateFormat, type DateReader } from './date-format.js'
import type { FieldReader, FileContext } from './line-format.js'
import {
  COUNT_CLUE,
  EPOCH_CLUE,
  type EpochUnit,
  likelyUnit,
  lookOf,
  toMilliseconds,
  UNIT_NAMES,
} from './numeric-times.js'
import { DAY_MS, type WallTime, wallMsOf, writtenZone, type ZoneConverter, zoneConverter } from './wall-time.js'
import { readWrittenDate } from './written-dates.js'

export interface TimestampOptions {
  /** The zone of times that name none: `'UTC'`, or a name such as `'Europe/Paris'`. */
  timeZone?: string
  /** Makes every number an epoch number in this unit. By default its size tells, with a warning unless it is `ms`. */
  epochUnit?: 's' | 'ms' | 'us' | 'ns'
  /**
   * How times are written, where they do not show it: `'dd/MM/yyyy HH:mm'`, or `'excel'` for a spreadsheet's count of
   * days. An object gives a format to each field that it names.
   */
  dateFormat?: string | Readonly<Record<string, string>>
}

export const TIMESTAMP_OPTIONS = ['timeZone', 'epochUnit', 'dateFormat']

const MAX_MS = 8.64e15
/** From 2001 to 2286, epoch milliseconds can be taken for nothing else. */
const PLAINLY_MS = { from: 1e12, to: 1e13, text: /^[1-9]\d{12}$/ }
const NUMBER = /^-?\d+(?:\.\d+)?$/

type Order = 'day first' | 'month first'

const ORDERS: Choice<Order> = {
  ways: ['day first', 'month first'],
  either: 'either order',
  remedy: "Set the dateFormat option, such as 'dd/MM/yyyy' or 'MM/dd/yyyy'.",
}

/** Of a date such as 10/03/2025. One that is the same or impossible in both orders tells nothing. */
function orderOf({ day: first, month: second }: WallTime): string | undefined {
  if (first === second || Math.min(first, second) < 1 || Math.min(first, second) > 12) return undefined
  if (Math.max(first, second) > 31) return undefined
  return first > 12 ? 'day first' : second > 12 ? 'month first' : ORDERS.either
}

function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value.trim()
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : undefined
}

function clueIn(value: unknown): string | undefined {
  const text = textOf(value) ?? ''
  if (NUMBER.test(text)) return lookOf(text) ? undefined : Math.abs(Number(text)) < 5e8 ? COUNT_CLUE : EPOCH_CLUE
  const date = readWrittenDate(text)
  return date?.unordered ? orderOf(date) : undefined
}

interface TimeRules {
  fromZone: ZoneConverter | undefined
  epochUnit: EpochUnit | undefined
  format: { pattern: string; read: DateReader } | undefined
}

/** Turns the values of one column of one file into epoch milliseconds. */
class TimestampReader {
  private readonly order: Convention<Order>
  private readonly mayBeMs: boolean
  /** As it was written, for messages. */
  private value: unknown

  constructor(
    private readonly field: string,
    private readonly rules: TimeRules,
    private readonly file: FileContext,
  ) {
    this.order = new Convention(file.clues, field, ORDERS)
    this.mayBeMs = !rules.format && (rules.epochUnit ?? 'ms') === 'ms'
  }

  read(value: unknown): number {
    if (this.mayBeMs) {
      if (typeof value === 'number' && value >= PLAINLY_MS.from && value < PLAINLY_MS.to) return Math.floor(value)
      if (typeof value === 'string' && PLAINLY_MS.text.test(value)) return Number(value)
    }
    this.value = value
    const ms = this.fromText(textOf(value) ?? this.refuse('not a time.'))
    return Math.abs(ms) <= MAX_MS ? ms : this.refuse('which is beyond all dates.')
  }

  private fromText(text: string): number {
    const { format, epochUnit } = this.rules
    const formatted = format?.read(text)
    if (formatted) return this.instantOf(formatted)
    const isNumber = typeof this.value === 'number' || NUMBER.test(text)
    if (isNumber && epochUnit) return toMilliseconds(text, epochUnit)
    if (format) this.refuse(`which does not fit the dateFormat ${preview(format.pattern)}.`)
    return isNumber ? this.fromNumber(text) : this.fromWords(text)
  }

  private fromWords(text: string): number {
    const date = readWrittenDate(text)
    if (date) return this.instantOf(date.unordered ? this.ordered(date) : date)
    // So .NET writes a time in JSON.
    const wrapped = /^\/Date\((-?\d+)(?:[+-]\d{4})?\)\/$/.exec(text)
    if (wrapped) return Number(wrapped[1])
    if (/^\d[.,]\d+e\+?\d+$/i.test(text)) {
      this.refuse('which has lost digits, as it does in a spreadsheet. Export it in full.')
    }
    return this.refuse(
      'not an ISO 8601 time such as 2024-05-17T10:05:03Z, nor another date that can mean only one thing. ' +
        "Set the dateFormat option, such as 'dd/MM/yy HH:mm'.",
    )
  }

  private ordered(date: WallTime): WallTime {
    let order = orderOf(date)
    if (order === ORDERS.either) {
      order = this.order.settle() ?? this.refuse(`which may have the day or the month first. ${ORDERS.remedy}`)
    } else if (order) this.order.confirm(order as Order)
    return order === 'month first' ? { ...date, day: date.month, month: date.day } : date
  }

  /** A number that may be a date is an epoch number only in a column that has others which cannot be dates. */
  private fromNumber(text: string): number {
    const { field, file } = this
    const epoch = Number(text)
    const look = lookOf(text)
    if (look?.is === 'date') {
      const isRounded = typeof this.value === 'number' && epoch > Number.MAX_SAFE_INTEGER
      return isRounded
        ? this.refuse('which may have been rounded. Set the bigIntegers option.')
        : this.instantOf(look.time)
    }
    const isSmall = Math.abs(epoch) < 5e8
    if (isSmall && !Number.isInteger(epoch)) this.refuseAsPossibly('excel')
    if (look && !file.clues.first(field, isSmall ? COUNT_CLUE : EPOCH_CLUE)) {
      return look.is === 'possible date' ? this.refuseAsPossibly(look.format) : this.instantOf(look.time)
    }
    const unit = likelyUnit(epoch)
    const ms = toMilliseconds(text, unit)
    const isLikely = unit === 'ms' && !look && Math.abs(ms) > 366 * DAY_MS && Math.abs(ms) < PLAINLY_MS.to
    if (!isLikely && Math.abs(ms) <= MAX_MS) this.warnOfUnit(unit, ms)
    return ms
  }

  private warnOfUnit(unit: EpochUnit, ms: number): void {
    this.file.warnOfRecord(
      `${unit} ${this.field}`,
      () =>
        `${this.field} is ${preview(this.value)}, which is read as epoch ${UNIT_NAMES[unit]}, and so as ` +
        `${new Date(ms).toISOString()}. Confirm or correct that with the epochUnit option, or with dateFormat.`,
    )
  }

  private refuseAsPossibly(format: string): never {
    const what = format === 'excel' ? "a spreadsheet's count of days" : 'a date'
    this.refuse(
      `which may be ${what} or an epoch number. Set the dateFormat option, such as '${format}', or the epochUnit option.`,
    )
  }

  private instantOf(time: WallTime): number {
    const wallMs = wallMsOf(time)
    if (Number.isNaN(wallMs)) this.refuse('which is not a real date and time.')
    if (time.zone === undefined) {
      const { fromZone } = this.rules
      if (fromZone) return fromZone(wallMs)
      const other = NUMBER.test(String(this.value)) ? ' If it is an epoch number, set epochUnit.' : ''
      this.refuse(`which names no time zone. Set the timeZone option, such as 'UTC'.${other}`)
    }
    const advice = "Set timeZone, and a dateFormat that has the zone's name in 'quotes'."
    return (writtenZone(time.zone) ?? this.refuse(`whose zone is unknown, or is the name of several. ${advice}`))(
      wallMs,
    )
  }

  private refuse(why: string): never {
    throw new RecordError(`${this.field} is ${preview(this.value)}, ${why}`)
  }
}

function formatsOf(
  dateFormat: TimestampOptions['dateFormat'],
  fields: readonly string[],
): Map<string, TimeRules['format']> {
  const isByField = typeof dateFormat === 'object' && dateFormat !== null && !Array.isArray(dateFormat)
  const compiled = (pattern: string): TimeRules['format'] => ({ pattern, read: compileDateFormat(pattern) })
  if (dateFormat === undefined) return new Map()
  const advice = "Give a CSV column the type 'timestamp', or list a JSON field in timestamps."
  if (!isByField) {
    const format = compiled(dateFormat as string)
    if (fields.length === 0) throw new InputError(`dateFormat is set, but no field is a time. ${advice}`)
    return new Map(fields.map((field) => [field, format]))
  }
  const stray = Object.keys(dateFormat).find((field) => !fields.includes(field))
  if (stray !== undefined) throw new InputError(`dateFormat names "${stray}", which is not a time. ${advice}`)
  return new Map(Object.entries(dateFormat).map(([field, pattern]) => [field, compiled(pattern)]))
}

/** Checks the options once, and then makes a reader for any of the fields in any file. */
export function timestampReaders(
  { timeZone, epochUnit, dateFormat }: TimestampOptions,
  fields: readonly string[],
): (field: string, file: FileContext) => FieldReader {
  if (epochUnit !== undefined) oneOf(epochUnit, ['s', 'ms', 'us', 'ns'], 'epochUnit')
  const fromZone = timeZone === undefined ? undefined : zoneConverter(timeZone)
  const formats = formatsOf(dateFormat, fields)
  return (field, file) => {
    const format = formats.get(field)
    const reader = new TimestampReader(field, { fromZone, epochUnit, format }, file)
    return { read: (value) => reader.read(value), clueIn: format ? undefined : clueIn }
  }
}
