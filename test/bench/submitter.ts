import { createHash } from 'node:crypto'
import type { SubmissionReceipt } from '../../lib/core/protocol/requests.js'
import { bundleJob } from '../../lib/runtime/bundler/bundler.js'
import { waitFor } from '../support/wait-for.js'
import { type Millrace, program } from './millrace.js'

/** Flags of `millrace dev` for a cloud that runs one job at a time. */
export const ONE_AT_A_TIME = [
  '-Dyarn.nodemanager.resource.cpu-vcores=1',
  '-Dyarn.scheduler.maximum-allocation-vcores=1',
]

/** Gives a function that submits jobs/echo.ts with one request, and no CLI. It resolves to the application's id. */
export async function echoSubmitter(millrace: Millrace): Promise<(text: string) => Promise<string>> {
  const [file] = program('echo')
  const { streamGraph: graph } = JSON.parse(await millrace.command('plan', '--json', file, '--text', ''))
  const bytes = await bundleJob(file, process.cwd())
  const bundleHash = createHash('sha256').update(bytes).digest('hex')
  await millrace.putBundle(bundleHash, bytes)
  return async (text) => {
    const submitted = { bundleHash, exportName: 'default', args: ['--text', text], settings: {}, workingDirectory: '/' }
    return (await millrace.api<SubmissionReceipt>('/applications', { program: submitted, graph })).applicationId
  }
}

/** Takes the only slot, so that what is submitted next starts no worker. */
export async function occupy(millrace: Millrace): Promise<string> {
  const id = await millrace.submit(['-c', 'idle', ...program('echo')])
  await waitFor('the idle job to run', async () => (await millrace.liveJob(id)).state === 'RUNNING')
  return id
}
