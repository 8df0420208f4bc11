import type { JobState } from '../../lib/core/lifecycle/states.js'
import type { CommandSubmission, JobAddress } from '../../lib/core/protocol/requests.js'
import { type ModelCommand, ModelMaster, type ModelProgram } from '../simulation/model-master.js'
import type { ModelJob } from '../simulation/model-worker.js'
import { commandOf, NO_FILES, programOf, Stage, submissionOf } from '../simulation/stage.js'

type Settings = Record<string, string>

let outputs = 0

export const bounded = (length = 500): ModelJob => ({ output: `output-${++outputs}`, length })
export const stream = (): ModelJob => ({ output: `output-${++outputs}` })

/** A stage with no faults but those that a test brings about, and short words for what users do. */
export class Story extends Stage {
  static async begin(cluster?: Settings) {
    const story = new Story(cluster)
    await story.settle(story.storeBundle())
    return story
  }

  session = async (settings: Settings = {}) =>
    (await this.call((c) => c.submissions.startSession({ settings }))).applicationId

  run = (job: ModelJob, settings?: Settings) => this.call((c) => c.submissions.submit(submissionOf(job, settings)))

  runIn = (sessionId: string | undefined, job: ModelJob, settings?: Settings) =>
    this.call((c) => c.submissions.submitToSession(sessionId, submissionOf(job, settings)))

  driver = async (model: ModelProgram, settings?: Settings) =>
    (await this.call((c) => c.submissions.submitDriver({ program: programOf(model, settings) }))).applicationId

  async command(model: ModelCommand, more: Partial<CommandSubmission> = {}, files = NO_FILES) {
    const applicationId = await this.call((c) => c.submissions.reserveId())
    await this.call((c) => c.submissions.submitCommand({ ...commandOf(applicationId, model), ...more }, files))
    return applicationId
  }

  view = (applicationId: string) => this.call((c) => c.applications.view(applicationId))

  job = (address: JobAddress) => this.call((c) => c.jobs.view(address))

  async until(holds: () => unknown) {
    if (!(await this.world.runUntil(() => Boolean(holds()), 1_800_000))) throw new Error(`Never came true: ${holds}`)
  }

  async reach(address: Required<JobAddress>, state: JobState) {
    await this.until(() => this.referee.jobs.get(address.jobId)?.state === state)
    return this.job(address)
  }

  async end(applicationId: string) {
    await this.until(() => this.referee.applications.get(applicationId)?.finishedAtMs)
    return this.view(applicationId)
  }

  /** The master of the attempt that runs, once one does. */
  async master(applicationId: string, attempt: number) {
    const find = () =>
      this.containers.find(
        ({ request }) => request.applicationId === applicationId && request.master?.attempt === attempt,
      )
    await this.until(() => {
      const last = this.referee.applications.get(applicationId)?.attempts.at(-1)
      return last?.number === attempt && last.state === 'RUNNING'
    })
    const master = find()
    if (!(master instanceof ModelMaster)) throw new Error(`Attempt ${attempt} has no master.`)
    return master
  }

  /** The steps of the timeline that match, with ids cut short. */
  async timeline(applicationId: string, steps: RegExp) {
    const lines: string[] = []
    for (let cursor = 0, more = true; more; ) {
      const tail = await this.call((c) => c.output.timeline(applicationId, cursor))
      lines.push(...tail.entries.filter(({ step }) => steps.test(step)).map(({ message }) => message))
      cursor = tail.cursor
      more = tail.more
    }
    return `\n${lines.join('\n')}\n`
      .replaceAll(/container_\d+_\d+_0*(\d+)_0*/g, 'c$1.')
      .replaceAll(/appattempt_\d+_\d+_0*/g, '')
  }
}
