import { expect, test } from 'vitest'
import { scrape } from '../../../lib/api/prometheus/metrics-route.js'
import { Story, stream } from '../../control/story.js'
import { copyGraph } from '../../core/lifecycle/copy-graph.js'
import { submissionOf } from '../../simulation/stage.js'

const scraped = (story: Story) => story.call((control) => scrape(control, () => story.world.nowMs))
const samplesIn = (text: string) => text.split('\n').filter((line) => line.startsWith('millrace_'))

test("each family stands together under one TYPE, and a job's name cannot break out of its label", async () => {
  const story = await Story.begin({ 'yarn.nodemanager.resource.memory-mb': '2048' })
  const running = await story.run(stream(), { 'pipeline.name': 'a"} 1\nforged \\' })
  await story.reach(running, 'RUNNING')
  const waiting = await story.run(stream())
  await story.pass(12_000)
  const text = await scraped(story)
  expect(samplesIn(text)).toEqual(
    expect.arrayContaining([
      `millrace_job_checkpoints_completed_total{job_id="${running.jobId}",job_name="a\\"} 1\\nforged \\\\"} 1`,
      `millrace_application_healthy{application_id="${running.applicationId}"} 1`,
      `millrace_application_healthy{application_id="${waiting.applicationId}"} 0`,
      'millrace_queue_memory_bytes{queue="root.default",kind="pending"} 2147483648',
      'millrace_applications{state="ACCEPTED"} 1',
      'millrace_metrics_truncated 0',
    ]),
  )
  const names = samplesIn(text).map((line) => /^\w+/.exec(line)[0])
  const runs = names.filter((name, index) => name !== names[index - 1])
  expect(runs).toEqual([...text.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name))
})

test('a scrape stops at 5,000 samples, and says so', async () => {
  const story = await Story.begin()
  const nodes = Array.from({ length: 400 }, (_, id) => ({ ...copyGraph.nodes[Math.min(id, 1)], id, uid: `u${id}` }))
  const graph = { ...copyGraph, nodes, edges: nodes.slice(1).map(({ id }) => ({ from: 0, to: id, input: 0 })) }
  for (let jobs = 0; jobs < 3; jobs++)
    await story.call((c) => c.submissions.submit({ ...submissionOf(stream()), graph }))
  const samples = samplesIn(await scraped(story))
  expect(samples.length).toBeLessThanOrEqual(5000)
  expect(samples.filter((line) => line.startsWith('millrace_job_info'))).toHaveLength(3)
  expect(samples).toContain('millrace_metrics_truncated 1')
})
