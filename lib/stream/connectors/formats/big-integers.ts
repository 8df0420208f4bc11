import { oneOf } from '../options.js'

export type BigIntegers = 'string' | 'bigint'

export interface BigIntegerOptions {
  /** What a whole number beyond ±(2⁵³ − 1) is read as, since a JavaScript number may not hold it. Others stay numbers. */
  bigIntegers?: BigIntegers
}

export const BIG_INTEGERS_ADVICE = "Set the source's bigIntegers option to 'string' or 'bigint'."

export function checkBigIntegers({ bigIntegers }: BigIntegerOptions): BigIntegers | undefined {
  return bigIntegers === undefined ? undefined : oneOf(bigIntegers, ['string', 'bigint'], 'bigIntegers')
}

export function keptWhole(digits: string, as: BigIntegers): string | bigint {
  return as === 'string' ? digits : BigInt(digits)
}

/** Whether `value`, the number nearest to these digits, is written with the same ones, as it is if JavaScript wrote them. */
export function printsAs(value: number, digits: string): boolean {
  if (Math.abs(value) < 1e21) return String(value) === digits
  const [mantissa = '', exponent] = String(value).split('e')
  return mantissa.replace('.', '').padEnd(Number(exponent) + (value < 0 ? 2 : 1), '0') === digits
}

export function isRounded(value: number, digits: string): boolean {
  return !printsAs(value, digits) && (!Number.isFinite(value) || BigInt(digits) !== BigInt(value))
}
