import { randomBytes } from 'node:crypto'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { ApplicationLog } from '../../lib/control/output/application-log.js'
import type { LogLine } from '../../lib/core/protocol/views.js'
import { DynamoTable } from '../../lib/platform/aws/dynamo-table.js'
import { type Emulators, startEmulators } from '../support/emulators.js'

let emulators: Emulators
beforeAll(async () => {
  emulators = await startEmulators()
})
afterAll(() => emulators.stop())

const openLog = () => new ApplicationLog(new DynamoTable(emulators.environment))
const printed = (text: string) => [{ timeMs: 1, stream: 'print' as const, text }]

async function readAll(applicationId: string) {
  const log = openLog()
  const lines: LogLine[] = []
  let pages = 0
  for (let cursor = 0, more = true; more; pages++) {
    const page = await log.read(applicationId, cursor)
    lines.push(...page.entries)
    ;({ cursor, more } = page)
  }
  return { lines, pages }
}

test('writers at once leave no gap, and each keeps its order', async () => {
  const numbers = Array.from({ length: 10 }, (_, index) => String(index))
  const containers = ['a', 'b', 'c', 'd']
  await Promise.all(
    containers.flatMap((container) => {
      const log = openLog()
      return numbers.map((text) => log.append('racing', container, printed(text)))
    }),
  )
  const { lines } = await readAll('racing')
  for (const container of containers) {
    expect(lines.filter(({ containerId }) => containerId === container).map(({ text }) => text)).toEqual(numbers)
  }
})

test('megabytes of lines come back whole, in pages', async () => {
  const text = Array.from({ length: 60_000 }, (_, line) => `${line} ${'鯨'.repeat(line % 80)}`).join('\n')
  await openLog().append('large', 'a', printed(text))
  const { lines, pages } = await readAll('large')
  expect(lines.map((line) => line.text).join('\n') === text).toBe(true)
  expect(pages).toBeGreaterThan(2)
})

test('a line of noise that is longer than an item comes back as one line', async () => {
  const noise = randomBytes(700_000).toString('utf16le').replaceAll('\n', ' ')
  await Promise.all([openLog().append('long', 'a', printed(noise)), openLog().append('long', 'b', printed('short'))])
  const { lines } = await readAll('long')
  expect(lines.map(({ text }) => (text === noise ? 'noise' : text.slice(0, 9))).sort()).toEqual(['noise', 'short'])
})

test('an append whose answer was lost can be repeated, and equal entries are still both kept', async () => {
  const table = new DynamoTable(emulators.environment)
  const put = table.put.bind(table)
  vi.spyOn(table, 'put')
    .mockImplementationOnce(put)
    .mockImplementationOnce((...args) => put(...args).then(() => Promise.reject(new Error('timed out'))))
  const log = new ApplicationLog(table)
  const text = 'line\n'.repeat(50_000)
  await expect(log.append('repeated', 'a', printed(text))).rejects.toThrow('timed out')
  await log.append('repeated', 'a', printed(text))
  await log.append('repeated', 'a', printed(text))
  const { lines } = await readAll('repeated')
  expect(lines.map((line) => line.text).join('\n') === `${text}\n${text}`).toBe(true)
})
