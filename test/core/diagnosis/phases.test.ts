import fc from 'fast-check'
import { expect, test } from 'vitest'
import { phasesOf, totalsOf } from '../../../lib/core/diagnosis/phases.js'

/** From "step@time step@time", to "phase:length phase:length". */
function lengthsOf(subject, steps: string, nowMs = 1000) {
  const entries = steps.split(/\s+/).map((each) => ({ step: each.split('@')[0], timeMs: Number(each.split('@')[1]) }))
  return phasesOf(subject, entries, nowMs)
    .map(({ kind, startMs, endMs }) => `${kind}:${endMs - startMs}`)
    .join(' ')
}

const START = 'submitted@0 accepted@1 resources-requested@2 resources-granted@30 container-launched@32'

test('a job goes from admission to its end', () => {
  const steps = `${START} container-launched@33 tasks-deployed@50 job-running@55 job-finished@90 finished@97`
  expect(lengthsOf('per-job', steps)).toBe('admission:2 waiting:30 launching:18 deploying:5 running:35 ending:7')
})

test('launches within a restart or a handover belong to it, and the open phase ends now', () => {
  const steps = `${START} tasks-deployed@50 job-running@55 job-restarting@100 container-launched@110 tasks-deployed@120
    job-running@130 handover-started@200 container-launched@201 tasks-deployed@240 handover-completed@250`
  expect(lengthsOf('per-job', steps)).toMatch(/running:45 restarting:30 running:70 handover:50 running:750$/)
})

test("a session's and a driver's phases are not those of their jobs", () => {
  expect(lengthsOf('session', `${START} job-running@40 job-failing@50`)).toBe('admission:1 running:999')
  const steps = `${START} master-started@40 job-restarting@50 attempt-failed@60 master-started@70 failed@80`
  expect(lengthsOf('driver', steps)).toMatch(/running:20 restarting:10 running:10$/)
  expect(lengthsOf('job', 'job-submitted@0 slots-offered@5 tasks-deployed@7 job-running@10 job-finished@20')).toBe(
    'waiting:5 launching:2 deploying:3 running:10',
  )
})

test('whatever the steps and the clocks, phases meet end to end and their totals add up', () => {
  const step = fc.constantFrom('submitted', 'job-running', 'job-restarting', 'handover-started', 'killed', 'new-step')
  fc.assert(
    fc.property(fc.array(fc.record({ step, timeMs: fc.nat(100) })), (entries) => {
      const phases = phasesOf('per-job', entries, 50)
      for (const [index, { startMs, endMs }] of phases.entries()) {
        expect(endMs).toBeGreaterThanOrEqual(startMs)
        expect(startMs).toBe(phases[index - 1]?.endMs ?? startMs)
      }
      const totalMs = totalsOf(phases).reduce((sum, { lengthMs }) => sum + lengthMs, 0)
      expect(totalMs).toBe((phases.at(-1)?.endMs ?? 0) - (phases[0]?.startMs ?? 0))
    }),
    { seed: 1 },
  )
})
