import { createHash } from 'node:crypto'
import { fingerprint } from '../graph/stream-graph.js'
import { applicationIdOf } from '../lifecycle/attempt.js'
import { submit } from '../lifecycle/submission.js'
import { InputError } from '../protocol/failure.js'
import type { ClusterSettings } from '../settings/cluster-settings.js'
import { admitJob } from './admission.js'
import { ApplicationStore, type JobDefinition } from './application-store.js'
import { Bundles } from './bundles.js'
import type { Submission, SubmissionReceipt } from './control-plane.js'
import { ConflictError } from './errors.js'
import type { Ports } from './ports.js'
import { checkVersion, FORMAT_VERSION } from './stored-format.js'
import { tableKeys } from './table-keys.js'

type Ids = Omit<SubmissionReceipt, 'created'>

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex')

function bodyHashOf({ program }: JobDefinition): string {
  const { bundleHash, exportName, args, settings, workingDirectory, graphFingerprint } = program
  const sorted = Object.entries(settings).sort(([a], [b]) => (a < b ? -1 : 1))
  return sha256(JSON.stringify([bundleHash, exportName, args, sorted, workingDirectory, graphFingerprint]))
}

/**
 * Stores new applications. The entry in the live index is written first and the state last, so the sweeper can
 * clear away a submission that broke off, and a repetition with its idempotency key can finish it.
 */
export class Submissions {
  private readonly store: ApplicationStore

  constructor(
    private readonly ports: Ports,
    private readonly cluster: ClusterSettings,
  ) {
    this.store = new ApplicationStore(ports.table)
  }

  async submit({ program, graph, idempotencyKey }: Submission): Promise<SubmissionReceipt> {
    const { table, now } = this.ports
    const definition = { program: { ...program, graphFingerprint: fingerprint(graph) }, graph }
    const keyHash = idempotencyKey === undefined ? undefined : sha256(idempotencyKey)
    const bodyHash = bodyHashOf(definition)
    const earlier = keyHash === undefined ? undefined : await this.earlierIds(keyHash, bodyHash)
    if (earlier && (await this.store.load(earlier.applicationId))) return { ...earlier, created: false }

    const admitted = await admitJob(this.ports, this.cluster, definition)
    if (!(await new Bundles(this.ports).has(program.bundleHash))) {
      throw new InputError(`There is no bundle ${program.bundleHash}. Upload it before submitting the job.`)
    }
    let ids = earlier ?? (await this.newIds())
    const entry = {
      version: FORMAT_VERSION,
      bundleHash: program.bundleHash,
      submittedAtMs: now(),
      ...(keyHash && { keyHash }),
    }
    await table.put({ ...tableKeys.live(ids.applicationId), ...entry, applicationId: ids.applicationId })
    if (keyHash && !earlier) {
      const record = { ...tableKeys.idempotency(keyHash), version: FORMAT_VERSION, bodyHash, ...ids }
      if (!(await table.put(record, { pk: undefined }))) ids = (await this.earlierIds(keyHash, bodyHash)) ?? ids
    }
    const { applicationId, jobId } = ids
    await Promise.all([
      this.store.define(applicationId, jobId, definition),
      table.put({ ...tableKeys.listed(applicationId), version: FORMAT_VERSION, applicationId }),
    ])
    const { application, effects } = submit(applicationId, jobId, admitted, now())
    const created = await this.store.save({
      revision: 1,
      application,
      pending: effects.map((effect) => ({ effect, revision: 1 })),
    })
    return { ...ids, created: created || keyHash === undefined }
  }

  private async newIds(): Promise<Ids> {
    const { table, now, randomId } = this.ports
    const counter = await table.increment(tableKeys.counter, 'applications', {
      version: FORMAT_VERSION,
      startedAtMs: now(),
    })
    const { startedAtMs, applications } = checkVersion(counter, 'The application counter')
    return { applicationId: applicationIdOf(Number(startedAtMs), Number(applications)), jobId: randomId() }
  }

  private async earlierIds(keyHash: string, bodyHash: string): Promise<Ids | undefined> {
    const item = await this.ports.table.get(tableKeys.idempotency(keyHash))
    if (!item) return undefined
    const { applicationId, jobId } = checkVersion(item, 'An idempotency key')
    if (item.bodyHash !== bodyHash) {
      throw new ConflictError(
        `This idempotency key was used for a different submission, ${applicationId}. Choose another.`,
      )
    }
    return { applicationId: String(applicationId), jobId: String(jobId) }
  }
}
