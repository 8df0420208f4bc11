// What the YARN, WebHDFS and Flink APIs share in reading a request.
import type { Context } from 'hono'
import { HTTPException } from 'hono/http-exception'
import type { ZodType } from 'zod'
import { InputError } from '../core/protocol/failure.js'
import { limits, mebibytes } from '../core/protocol/limits.js'
import type { Page } from '../core/protocol/views.js'
import { describeIssues } from './native/errors.js'

export const MAX_LISTED = 1000
const MAX_PAGES = 20

/** As the client reached us. The Lambda adapter always says https. */
export function originOf({ req }: Context): string {
  const { protocol, host } = new URL(req.url)
  const forwarded = req.header('x-forwarded-proto')
  return `${forwarded === 'http' || forwarded === 'https' ? `${forwarded}:` : protocol}//${host}`
}

/** The request's own URL, with some parameters set. */
export function urlWith(context: Context, parameters: Record<string, string>): string {
  const { pathname, searchParams } = new URL(context.req.url)
  for (const [name, value] of Object.entries(parameters)) searchParams.set(name, value)
  return `${originOf(context)}${pathname}?${searchParams}`
}

export function wholeNumber(name: string, text: string | undefined, least: number = 0): number | undefined {
  if (text === undefined || text === '') return undefined
  if (/^-?\d{1,19}$/.test(text) && Number(text) >= least) return Number(text)
  throw new InputError(`${name} must be a whole number from ${least}, not "${text}".`)
}

export async function readBody({ req }: Context, limitBytes: number): Promise<Buffer<ArrayBuffer>> {
  const chunks: Uint8Array[] = []
  let bytes = 0
  for await (const chunk of req.raw.body ?? []) {
    bytes += chunk.length
    if (bytes > limitBytes) {
      throw new HTTPException(413, { message: `The body is over the limit of ${mebibytes(limitBytes)}.` })
    }
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** An empty body is an empty object, and a null field is an absent one, as for the servers that these clients know. */
export async function readJson<Body>(context: Context, schema: ZodType<Body>): Promise<Body> {
  const text = (await readBody(context, limits.jsonBytes)).toString().trim() || '{}'
  let body: unknown
  try {
    body = JSON.parse(text, (_, value) => value ?? undefined)
  } catch (error) {
    throw new InputError(`The body is not JSON: ${(error as Error).message}`)
  }
  const parsed = schema.safeParse(body)
  if (!parsed.success) throw describeIssues(parsed.error, 'body')
  return parsed.data
}

/** Joins pages into one answer, with bounded work. */
export async function gather<Item>(
  read: (query: { limit: number; after?: string }) => Promise<Page<Item>>,
  limit: number = MAX_LISTED,
  after?: string,
): Promise<Page<Item>> {
  const wanted = Math.min(limit, MAX_LISTED)
  const items: Item[] = []
  let next = after
  for (let pages = 0; pages < MAX_PAGES && items.length < wanted; pages++) {
    const page = await read({ limit: Math.min(wanted - items.length, limits.listItems), after: next })
    items.push(...page.items)
    next = page.next
    if (next === undefined) break
  }
  return { items, next }
}

/** The bodies of these APIs have no place for a cursor, so it goes in a header. */
export function linkToNext(context: Context, { next }: Page<unknown>): void {
  if (next !== undefined) context.header('Link', `<${urlWith(context, { after: next })}>; rel="next"`)
}

/** The cause goes to the function's log only, since it may name the account's resources. */
export function reportFault(error: Error, { req }: Context): string {
  console.error(`${req.method} ${req.path} failed:`, error)
  return "The request met a fault and may be repeated. The api function's log has the cause."
}
