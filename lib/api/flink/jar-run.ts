import { setTimeout as sleep } from 'node:timers/promises'
import type { Context } from 'hono'
import { HTTPException } from 'hono/http-exception'
import { z } from 'zod'
import type { Control } from '../../control/control-plane.js'
import { isApplicationOver } from '../../core/lifecycle/states.js'
import type { DriverProgram } from '../../core/protocol/container-process.js'
import { InputError } from '../../core/protocol/failure.js'
import { limits } from '../../core/protocol/limits.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import { readJson } from '../compatible-requests.js'

/** API Gateway waits 29 s for an answer. */
const DRIVER_WAIT_MS = 24_000
const POLL_MS = 100

const text = z.union([z.string(), z.number(), z.boolean()]).transform(String)

const runSchema = z.object({
  entryClass: z.string().max(limits.nameLength).optional(),
  programArgs: z.string().optional(),
  programArgsList: z.array(text).max(limits.arguments).optional(),
  parallelism: text.optional(),
  jobId: z.undefined('The id of a job cannot be chosen. Take it from the answer').optional(),
  savepointPath: z.string().optional(),
  allowNonRestoredState: text.optional(),
  flinkConfiguration: z.record(z.string(), text).optional(),
})

/** At spaces, except within quotes. */
const splitArguments = (line: string): string[] =>
  (line.match(/(?:[^\s"']+|"[^"]*"|'[^']*')+/g) ?? []).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))

/** The body wins over the query. */
export async function readRun(context: Context): Promise<Omit<DriverProgram, 'bundleHash'>> {
  const body = await readJson(context, runSchema)
  const query = context.req.query()
  const line = body.programArgs ?? query['program-args']
  const list = body.programArgsList ?? context.req.queries('programArg')?.flatMap((each) => each.split(','))
  if (line && list?.length) throw new InputError('Give the arguments as a list or as one string, not both.')
  const named = [
    [jobSettings.parallelism.key, body.parallelism ?? query.parallelism],
    [jobSettings.savepointPath.key, body.savepointPath ?? query.savepointPath],
    [jobSettings.allowNonRestoredState.key, body.allowNonRestoredState ?? query.allowNonRestoredState],
  ]
  return {
    exportName: body.entryClass || query['entry-class'] || 'default',
    args: line ? splitArguments(line) : (list ?? []),
    settings: { ...body.flinkConfiguration, ...Object.fromEntries(named.filter(([, value]) => value)) },
    workingDirectory: '/',
  }
}

/**
 * Only the bundle's own code can build its graph, and that must not run in this function. So it runs as a driver, and
 * the answer waits for the driver's first job. If none comes in time, nothing is left to start behind the caller's back.
 */
export async function runAsDriver(
  control: Control<'applications' | 'submissions'>,
  program: DriverProgram,
): Promise<string> {
  const untilMs = Date.now() + DRIVER_WAIT_MS
  const { applicationId } = await control.submissions.submitDriver({ program })
  for (;;) {
    await sleep(POLL_MS)
    const { jobs, state, diagnostics } = await control.applications.summary(applicationId)
    if (jobs[0]) return jobs[0].id
    if (isApplicationOver(state)) throw new InputError(`${applicationId} ended without a job. ${diagnostics}`.trim())
    if (Date.now() > untilMs) {
      const message = `${applicationId} had no job after ${DRIVER_WAIT_MS / 1000} s, and was cancelled. ${diagnostics}`
      await control.applications.cancel(applicationId, message.trim())
      throw new HTTPException(503, { message: message.trim() })
    }
  }
}
