import { readCloudStatus } from '../../../infra/local/discovery.js'
import { variablesIn } from '../../core/settings/job-variables.js'
import { homeDirectory } from '../cloud/home.js'
import type { Prepared } from '../commands/prepare-job.js'
import { tell } from '../output.js'
import { variablesLeftBehind } from '../variables.js'

/** Workers do not inherit this shell, and a local cloud that was running already has not seen it. */
export async function warnOfVariables({ bundle, settings }: Prepared, endpoint: string | undefined): Promise<void> {
  const behind = variablesLeftBehind(bundle, Object.keys(variablesIn(settings)), process.env)
  if (behind.length === 0) return
  const status = await readCloudStatus(homeDirectory())
  const cloud = !endpoint || URL.parse(endpoint)?.origin === status?.endpoint ? status : undefined
  const missing = behind.filter((name) => !cloud?.variables?.includes(name))
  if (missing.length === 0) return
  const names = missing.join(',')
  const forSecrets = cloud ? ` For a secret, start the local cloud again with MILLRACE_PASS_ENV=${names}.` : ''
  await tell(
    `Warning: the job will not get this shell's ${missing.join(', ')}. ` +
      `Add ${missing.map((name) => `-e ${name}`).join(' ')}, which stores the value with the job.${forSecrets}`,
  )
}
