import { createRoute, type OpenAPIHono } from '@hono/zod-openapi'
import type { Control } from '../../control/control-plane.js'
import { toJson } from '../../core/codec/json.js'
import { decodeValues } from '../../core/codec/values.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits } from '../../core/protocol/limits.js'
import type { ResultBatch } from '../../core/protocol/views.js'
import { errorResponses, json } from './content.js'
import { applicationParams, logQuery, resultsQuery, tailQuery } from './request-schemas.js'
import { logSchema, resultsSchema, timelineSchema } from './response-schemas.js'
import { pageOfText } from './text-pages.js'

const RECORDS_PER_ITEM = 1000

const timeline = createRoute({
  method: 'get',
  path: '/applications/{id}/timeline',
  operationId: 'getTimeline',
  summary: 'Read the steps that an application has taken',
  request: { params: applicationParams, query: tailQuery },
  responses: { 200: json(timelineSchema, 'The steps after the cursor.'), ...errorResponses },
})

const logs = createRoute({
  method: 'get',
  path: '/applications/{id}/logs',
  operationId: 'getLogs',
  summary: 'Read printed records, console output and warnings',
  request: { params: applicationParams, query: logQuery },
  responses: { 200: json(logSchema, 'The entries after the cursor.'), ...errorResponses },
})

const results = createRoute({
  method: 'get',
  path: '/applications/{id}/results',
  operationId: 'getResults',
  summary: 'Read the records of collect sinks',
  request: { params: applicationParams, query: resultsQuery },
  responses: { 200: json(resultsSchema, 'One page. The pages are whole once the job is over.'), ...errorResponses },
})

function* asJsonLines(batches: ResultBatch[]): Generator<{ sink: string; text: string }> {
  for (const { sink, bytes } of batches) {
    const records = decodeValues(bytes)
    for (let start = 0; start < records.length; start += RECORDS_PER_ITEM) {
      const lines = records.slice(start, start + RECORDS_PER_ITEM).map((record) => toJson(record))
      yield { sink, text: lines.join('\n') }
    }
  }
}

function* asBase64(batches: ResultBatch[]): Generator<{ sink: string; text: string }> {
  for (const { sink, bytes } of batches) yield { sink, text: Buffer.from(bytes).toString('base64') }
}

// A stored page may be too large for one response, so a position is a stored page and an offset within it.
function resultsPosition(after: string | undefined, offset: number): string {
  return `${Buffer.from(after ?? '').toString('base64url')}.${offset}`
}

function parseResultsPosition(position: string): { after: string | undefined; offset: number } {
  const [, after, offset] = /^([\w-]*)\.(\d{1,15})$/.exec(position) ?? []
  if (after === undefined) throw new InputError('Invalid request. after: must be the `next` of an earlier page.')
  return { after: Buffer.from(after, 'base64url').toString() || undefined, offset: Number(offset) }
}

export function addOutputRoutes(api: OpenAPIHono, control: Control<'output'>): void {
  api.openapi(timeline, async (context) => {
    const cursor = Number.parseInt(context.req.valid('query').cursor, 10)
    const tail = await control.output.timeline(context.req.valid('param').id, cursor)
    return context.json({ ...tail, cursor: String(tail.cursor) }, 200)
  })

  api.openapi(logs, async (context) => {
    const { cursor, jobId } = context.req.valid('query')
    const [stored = 0, skipped = 0] = cursor.split('-').map(Number)
    const tail = await control.output.log(context.req.valid('param').id, stored, jobId)
    const { entries, offset } = pageOfText(tail.entries, skipped, limits.pageBytes)
    if (offset !== undefined) return context.json({ entries, cursor: `${stored}-${offset}`, more: true }, 200)
    return context.json({ entries, cursor: String(tail.cursor), more: tail.more }, 200)
  })

  api.openapi(results, async (context) => {
    const { jobId, encoding, after: position = resultsPosition(undefined, 0) } = context.req.valid('query')
    const { after, offset: skipped } = parseResultsPosition(position)
    const stored = await control.output.results({ applicationId: context.req.valid('param').id, jobId }, after)
    const texts = encoding === 'values' ? asBase64(stored.items) : asJsonLines(stored.items)
    const { entries: items, offset } = pageOfText(texts, skipped, limits.pageBytes)
    if (offset !== undefined) return context.json({ items, next: resultsPosition(after, offset) }, 200)
    return context.json({ items, next: stored.next && resultsPosition(stored.next, 0) }, 200)
  })
}
