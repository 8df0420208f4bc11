import { expect, test } from 'vitest'
import { ApplicationLog } from '../../lib/control/output/application-log.js'
import { readTimeline, recordTimeline } from '../../lib/control/output/timeline.js'
import { MemoryTable } from '../simulation/memory-table.js'
import { newActor } from '../simulation/world.js'
import { Story, stream } from './story.js'

function openTable() {
  const memory = new MemoryTable()
  const table = new Proxy(memory, {
    get:
      (_, method) =>
      async (...args) =>
        memory[method](...args),
  })
  return { memory, table }
}

test('a timeline keeps its latest steps, and says how many it has left out', async () => {
  const { memory, table } = openTable()
  let timelineLength = 0
  while (timelineLength < 12_345) {
    const step = () => ({ sequence: ++timelineLength, timeMs: timelineLength, step: 'step', message: '' })
    await recordTimeline(table, 'a', Array.from({ length: 15 }, step))
  }
  expect(memory.items.size).toBeLessThanOrEqual(5100 / 15)
  const entries = []
  for (let page = { cursor: 0, more: true }; page.more; entries.push(...page.entries)) {
    page = await readTimeline(table, { application: { id: 'a', timelineLength }, pending: [] }, page.cursor)
  }
  expect(entries[0]).toMatchObject({ step: 'trimmed', message: expect.stringContaining('7,300 earlier steps') })
  expect(entries.map(({ sequence }) => sequence)).toEqual(Array.from({ length: 5046 }, (_, index) => 7300 + index))
})

test('the log of a live application loses what is older than the retention time, and says so', async () => {
  const story = await Story.begin({ 'yarn.log-aggregation.retain-seconds': '60' })
  const address = await story.run(stream())
  const { applicationId } = address
  await story.reach(address, 'RUNNING')
  const log = new ApplicationLog(story.cloud.portsOf(newActor()).table)
  const oldMs = story.world.nowMs
  const write = (line) => {
    const timeMs = line < 30 ? oldMs : oldMs + 86_400_000
    return log.append(applicationId, 'c', [{ timeMs, stream: 'print', text: `line ${line}` }])
  }
  await story.settle(Promise.all(Array.from({ length: 1050 }, (_, line) => write(line))))
  await story.pass(600_000 - (story.world.nowMs % 600_000) + 1000)
  await story.settle(story.cloud.sweep())
  const { entries } = await story.call((c) => c.output.log(applicationId))
  const gap = { gap: true, stream: 'warning', text: expect.stringContaining('have been deleted') }
  expect(entries.slice(0, 3)).toMatchObject([gap, { text: 'line 30' }, { text: 'line 31' }])

  await story.settle(log.append(applicationId, 'c', [{ timeMs: oldMs, stream: 'print', text: entries[0].text }]))
  const ofJob = []
  for (let page = { cursor: 0, more: true }; page.more; ofJob.push(...page.entries)) {
    page = await story.call((c) => c.output.log(applicationId, page.cursor, address.jobId))
  }
  expect(ofJob).toMatchObject([gap])
})
