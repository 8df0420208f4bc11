// The entry of the child process of `OnDemandCloud`.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { HomeInUseError } from '../../../infra/local/discovery.js'
import { startLocalCloud } from '../../../infra/local/index.js'
import { InputError } from '../../core/protocol/failure.js'
import { ApiClient } from './api-client.js'
import { listClients, removeClient } from './clients.js'
import type { CloudMessage, CloudRequest } from './on-demand-cloud.js'
import { DiskFullError, Transport } from './transport.js'

const IDLE_CHECK_MS = 250
/** A command registers before it looks for a cloud, and so a little before this process starts. */
const REGISTRATION_LEAD_MS = 60_000

function send(message: CloudMessage): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, resolve))
}

/** Whether a command is using the cloud or an application that was submitted to it is live, as a session is until it is stopped. */
async function assess(api: ApiClient, home: string): Promise<CloudMessage> {
  if (!existsSync(home)) return { type: 'leaving', suspended: 0 }
  const clients = listClients(home, performance.timeOrigin - REGISTRATION_LEAD_MS)
  if (clients.length > 0 && clients.every(({ alive }) => alive)) return { type: 'staying' }
  const live = await api.applications({ live: true })
  // What an earlier cloud left unfinished does not count, or a mere `list` could leave a process running for ever.
  const isNew = ({ submittedAtMs }: { submittedAtMs: number }): boolean => submittedAtMs >= performance.timeOrigin
  const own = live.filter((one) => isNew(one) || (one.kind === 'session' && one.jobs.some(isNew)))
  for (const { pid, attachedTo } of clients.filter(({ alive }) => !alive)) {
    for (const { applicationId, jobId } of attachedTo) {
      const application = own.find(({ id }) => id === applicationId)
      if (application && jobId === undefined) await api.cancel(applicationId)
      else if (jobId && application?.jobs.some(({ id }) => id === jobId)) await api.cancelJob({ applicationId, jobId })
    }
    removeClient(home, pid)
  }
  const inUse = own.length > 0 || listClients(home, 0).length > 0
  return inUse ? { type: 'staying' } : { type: 'leaving', suspended: live.length }
}

async function waitUntilIdle(api: ApiClient, home: string): Promise<void> {
  let asked = false
  let signalled = false
  let wake = (): void => undefined
  process.on('message', () => {
    asked = true
    wake()
  })
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      signalled = true
    })
  }
  while (!signalled) {
    const mustAnswer = asked
    asked = false
    const verdict = await assess(api, home).catch((error: unknown): CloudMessage => {
      if (error instanceof DiskFullError) return { type: 'staying' }
      throw error
    })
    if (mustAnswer || verdict.type === 'leaving') await send(verdict)
    if (verdict.type === 'leaving') return
    if (asked) continue
    await new Promise<void>((resolve) => {
      wake = resolve
      setTimeout(resolve, IDLE_CHECK_MS)
    })
  }
}

const [request] = (await once(process, 'message')) as [CloudRequest]
const cloud = await startLocalCloud({ ...request, port: 0 }).catch(async (error: Error) => {
  if (!(error instanceof InputError)) throw error
  await send({ type: error instanceof HomeInUseError ? 'home-in-use' : 'failed', message: error.message })
  return process.exit(1)
})
try {
  const idle = waitUntilIdle(new ApiClient(new Transport({ endpoint: async () => cloud.endpoint })), request.home)
  await Promise.all([send({ type: 'started', endpoint: cloud.endpoint }), idle])
} finally {
  await cloud.stop()
}
process.exit()
