import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { counted } from '../../core/figures.js'
import { InputError } from '../../core/protocol/failure.js'
import {
  deleteInboxes,
  emptyBucket,
  environmentOf,
  liveApplicationIds,
  outputsOf,
} from '../deployment/deployed-stack.js'
import { findOsls, runOsls, shippedService } from '../deployment/osls.js'
import { customise, type DeployChoices } from '../deployment/service-definition.js'
import { flagsFor, type TargetFlags, targetOf, withAws } from '../deployment/target.js'
import { printLines, tell } from '../output.js'
import { gatherSettings, type SettingFlags } from '../settings.js'

const IDS_SHOWN = 5

export interface DeployFlags extends TargetFlags, SettingFlags, Omit<DeployChoices, 'settings'> {
  package?: string
}

export interface RemoveFlags extends TargetFlags {
  deleteData?: boolean
  force?: boolean
}

export async function deploy(flags: DeployFlags): Promise<void> {
  const target = targetOf(flags)
  const { cluster: settings } = await gatherSettings('cluster', flags, '.')
  const service = customise(shippedService(), { ...flags, settings })
  if (flags.package !== undefined) {
    const folder = await runOsls(findOsls(), 'package', service, target)
    cpSync(join(folder, '.serverless'), flags.package, { recursive: true })
    return tell(`The stack ${target.name} is in ${flags.package}. Nothing was deployed.`)
  }
  await runOsls(findOsls(), 'deploy', service, target)
  const { HttpApiUrl: endpoint = '' } = await withAws(target, () => outputsOf(target))
  await printLines([endpoint])
  await tell(
    `${target.name} is deployed. It answers nobody without a token:\n` +
      `  export MILLRACE_ENDPOINT=${endpoint}\n` +
      `  export MILLRACE_TOKEN=$(millrace token create NAME --role submit ${flagsFor(target)})`,
  )
}

export async function remove(flags: RemoveFlags): Promise<void> {
  const target = targetOf(flags)
  const osls = findOsls()
  await withAws(target, async () => {
    const outputs = await outputsOf(target)
    const environment = environmentOf(target, outputs)
    if (environment && !flags.deleteData) {
      throw new InputError(
        `Removing ${target.name} deletes its applications and tokens, and all in s3://${outputs.Bucket}: savepoints, ` +
          'results, outputs and files. Copy what you want to keep, and add --delete-data.',
      )
    }
    const live = environment && !flags.force ? await liveApplicationIds(environment) : []
    if (live.length > 0) {
      throw new InputError(
        `${target.name} has ${counted(live.length, 'live application')}, among them ${live.slice(0, IDS_SHOWN).join(', ')}. ` +
          'Stop or cancel them first, or add --force.',
      )
    }
    if (environment) await emptyBucket(environment)
    try {
      await runOsls(osls, 'remove', shippedService(), target)
    } finally {
      if (environment) await deleteInboxes(environment)
    }
  })
  await tell(`${target.name} is removed.`)
}
