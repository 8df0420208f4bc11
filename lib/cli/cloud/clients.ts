import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { JobAddress } from '../../core/protocol/requests.js'

/** A command that is using a home's cloud. */
export interface Client {
  pid: number
  alive: boolean
  /** The applications, and the jobs of sessions, that must end with it. */
  attachedTo: JobAddress[]
}

const fileOf = (home: string, pid: number): string => join(home, 'clients', String(pid))

export function registerClient(home: string, attachedTo: JobAddress[]): void {
  mkdirSync(join(home, 'clients'), { recursive: true, mode: 0o700 })
  writeFileSync(
    fileOf(home, process.pid),
    attachedTo.map(({ applicationId, jobId = '' }) => `${applicationId} ${jobId}\n`).join(''),
  )
}

export function removeClient(home: string, pid: number): void {
  rmSync(fileOf(home, pid), { force: true })
}

function parseAttachments(text: string): JobAddress[] {
  return [...text.matchAll(/^(\S+) (\S+)?\n/gm)].map(([, applicationId = '', jobId]) => ({ applicationId, jobId }))
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

/** A client that registered before `sinceMs` counts as dead, because its process id may have been given out again. */
export function listClients(home: string, sinceMs: number): Client[] {
  const names = readdirSync(join(home, 'clients')).filter((name) => /^[1-9]\d*$/.test(name))
  return names.map(Number).flatMap((pid): Client[] => {
    try {
      const alive = statSync(fileOf(home, pid)).mtimeMs >= sinceMs && isAlive(pid)
      return [{ pid, alive, attachedTo: parseAttachments(readFileSync(fileOf(home, pid), 'utf8')) }]
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return []
      throw error
    }
  })
}
