import { InputError } from '../../../core/protocol/failure.js'
import { preview } from '../../failure.js'

/** A copy, since a job may reuse its buffer before this one is sent. */
export function bytesFrom(value: string | Uint8Array, what: string): Buffer {
  if (typeof value === 'string' || value instanceof Uint8Array) return Buffer.from(value)
  throw new InputError(`${what} must return text or bytes, not ${preview(value)}.`)
}

export function textFrom(value: string, what: string, maxLength = Number.POSITIVE_INFINITY): string {
  if (typeof value === 'string' && value.length >= 1 && value.length <= maxLength) return value
  const length = Number.isFinite(maxLength) ? `of 1 to ${maxLength} characters` : 'that is not empty'
  throw new InputError(`${what} must return text ${length}, not ${preview(value)}.`)
}

export function checkBytes(bytes: number, maxBytes: number, service: string): number {
  if (bytes <= maxBytes) return bytes
  const count = (value: number): string => value.toLocaleString('en-US')
  throw new InputError(`A record takes ${count(bytes)} bytes, but ${service} takes at most ${count(maxBytes)}.`)
}
