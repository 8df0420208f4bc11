import type { Event } from '../../core/lifecycle/messages.js'
import type { Application } from '../../core/lifecycle/model.js'
import type { Ports } from '../../core/ports/control.js'
import { notFound } from '../errors.js'
import { encodeEvent } from '../events/queued-events.js'
import { ApplicationStore, type StoredApplication } from './application-store.js'
import { isSame, MAX_WRITES, revise } from './revision.js'

/** Makes a user's command durable, and leaves its effects to the lifecycle function. `loaded` spares a read. */
export async function command(
  ports: Ports,
  applicationId: string,
  event: Event,
  loaded?: StoredApplication,
): Promise<Application> {
  const store = new ApplicationStore(ports.table)
  for (let writes = 0; writes < MAX_WRITES; writes++) {
    const stored = (writes === 0 && loaded) || (await store.load(applicationId)) || notFound(applicationId)
    const next = revise(stored, [event], ports.now())
    if (!isSame(stored, next) && !(await store.save(next))) continue
    if (next.pending.length > 0) await wake(ports, applicationId)
    return next.application
  }
  throw new Error(`${applicationId} changed under ${MAX_WRITES} writes in a row.`)
}

/** What was saved will happen even if this fails, through the sweeper, so the caller must not be told otherwise. */
export async function wake(ports: Ports, applicationId: string): Promise<void> {
  try {
    await ports.events.send(encodeEvent({ applicationId, type: 'nudge' }))
  } catch (error) {
    ports.warn(`Could not wake ${applicationId}; the sweeper will.`, error)
  }
}
