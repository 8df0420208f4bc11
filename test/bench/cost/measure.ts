import { setTimeout as sleep } from 'node:timers/promises'
import { scaled, total, type Usage } from '../../../lib/core/cost/usage.js'
import type { Deployment } from '../../interop/aws/deployment.js'
import { keysUnder, userOf, WORDCOUNT } from '../../interop/aws/user.js'
import { waitFor } from '../../support/wait-for.js'
import { startMeter } from './meter.js'

const LINES_PER_SECOND = 100
const WINDOW_MS = 60_000
/** Short enough for a handover to fall inside one window, and the next outside it. */
const SHORT_LEASE_MS = 100_000

export interface Measurements {
  idleSweep: Usage
  oneMinuteJob: Usage
  runningMinute: Usage
  handover: Usage
}

/** WordCount on one 2,048 MB worker with the default settings, from S3 to S3, with nobody watching. */
export async function measure(aws: Deployment): Promise<Measurements> {
  const user = await userOf(aws)
  const during = async (work: () => Promise<unknown>) => {
    const read = startMeter(aws)
    await work()
    return read()
  }
  const logged = (event: string, id: string) =>
    aws.functions.lifecycle.output.filter((line) => line.includes(`"event":"${event}","applicationId":"${id}"`)).length
  const until = (event: string, id: string, times = 1) => waitFor(event, () => logged(event, id) >= times, 600_000)
  const submit = async (name: string, minutes: number) => {
    const count = minutes * 60 * LINES_PER_SECOND
    await user.write(
      name,
      Array.from({ length: count }, (_, line) => `word${line % 1000} and word${line % 7}\n`).join(''),
    )
    const output = `s3://${aws.ids.Bucket}/outputs/${name}`
    return user.millrace('run', '-d', WORDCOUNT, '--input', name, '--output', output, '--rate', `${LINES_PER_SECOND}`)
  }

  const idleSweep = await during(() => aws.functions.sweeper.invoke({}))
  const oneMinuteJob = await during(async () => until('finished', await submit('short', 1)))
  if ((await keysUnder(aws, aws.ids.Bucket, 'outputs/short/part-')).length === 0)
    throw new Error('The job wrote nothing.')

  const { setup } = aws.functions.worker
  setup.timeoutMs = SHORT_LEASE_MS
  const id = await submit('long', 30)
  await until('job-running', id)
  setup.timeoutMs = 900_000
  const withHandover = await during(async () => {
    await sleep(WINDOW_MS * 1.5)
    if (logged('container-launched', id) === 2 && logged('container-released', id) === 1) return
    throw new Error(`The window did not hold exactly one handover:\n${aws.functions.lifecycle.output.join('\n')}`)
  })
  // The sweep that falls in this minute costs more than an idle one, by what it reads of the job.
  const withSweep = await during(() => Promise.all([sleep(WINDOW_MS), aws.functions.sweeper.invoke({})]))
  const runningMinute = total(withSweep, scaled(idleSweep, -1))
  if (logged('job-restarting', id) > 0) throw new Error('The job restarted, so its requests are not typical.')
  return { idleSweep, oneMinuteJob, runningMinute, handover: total(withHandover, scaled(runningMinute, -1.5)) }
}
