import { expect, onTestFinished, test, vi } from 'vitest'
import { waitFor } from '../support/wait-for.js'
import { createSite } from './fixture-cloud.js'

test('only the reported failures of a batch come again, and end as dead letters for the sweeper', async () => {
  const site = await createSite()
  await (await site.start()).send('good', 'fail')

  const deadLetter = await waitFor('a dead letter', () => site.records('sweeper')[0])
  expect(deadLetter).toMatchObject({ body: 'fail', eventSource: 'aws:sqs' })
  expect(deadLetter.eventSourceARN).toMatch(/:millrace-local-dead-letters$/)
  const deliveries = site.records('lifecycle').map((each) => `${each.body} ${each.attributes.ApproximateReceiveCount}`)
  expect(deliveries.sort()).toEqual(['fail 1', 'fail 2', 'good 1'])
})

test('a handler that throws has its whole batch delivered again', async () => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {})
  onTestFinished(() => logged.mockRestore())
  const site = await createSite()
  await (await site.start()).send('good', 'throw')

  await waitFor('a second delivery', () => site.records('lifecycle').filter(({ body }) => body === 'good').length === 2)
  expect(logged).toHaveBeenCalledWith(expect.stringContaining('millrace-local-events'), expect.any(Error))
})

test('a home that was used before is swept without waiting for the schedule', async () => {
  const site = await createSite()
  await (await site.start()).stop()
  await site.start()
  const sweep = await waitFor('a sweep', () => site.events('sweeper')[0], 45_000)
  expect(sweep).toMatchObject({ source: 'aws.events', 'detail-type': 'Scheduled Event' })
})

test('a dormant cloud answers reads, and delivers events only after a request that may change something', async () => {
  const site = await createSite()
  const cloud = await site.start({ dormant: true })
  await cloud.send('waiting')
  expect((await fetch(cloud.endpoint)).status).toBe(200)
  expect(site.records('lifecycle')).toEqual([])

  await fetch(cloud.endpoint, { method: 'POST' })
  expect(await waitFor('the event', () => site.records('lifecycle')[0])).toMatchObject({ body: 'waiting' })
})
