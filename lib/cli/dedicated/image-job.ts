import { posix } from 'node:path'
import { pathToFileURL } from 'node:url'
import { BUNDLE_HEADER } from '../../core/bundle/format.js'
import { InputError } from '../../core/protocol/failure.js'
import { jobSettings } from '../../core/settings/job-settings.js'
import type { Intent, Prepared } from '../commands/prepare-job.js'
import { dedicatedTargets } from '../modes.js'

/**
 * A job that is baked into the image, and that this machine need not have. What is submitted for it is a bundle that
 * only imports that file, so neither the control plane nor the workers have to know the difference.
 */
export function imageJob(url: string, args: string[], intent: Intent): Prepared {
  if (!intent.platform || intent.mode !== 'application') {
    throw new InputError(
      `${url} is a file in an image, so only -t ${dedicatedTargets('application').join(' or ')} can run it.`,
    )
  }
  const imageFile = /^local:\/\/(\/.+\.mjs)$/.exec(url)?.[1]
  if (!imageFile) {
    throw new InputError(
      `A job in the image is an absolute path to what "millrace bundle" wrote, as in local:///opt/jobs/wordcount.mjs, not "${url}".`,
    )
  }
  if (args.includes('--help') || args[0] === '-h') {
    throw new InputError(`${url} is a file in an image, so its arguments cannot be listed here. Ask its source.`)
  }
  const specifier = JSON.stringify(pathToFileURL(imageFile).href)
  const lines = [`import * as job from ${specifier}`, `export * from ${specifier}`, 'export default job.default']
  return {
    ...intent,
    name: intent.settings[jobSettings.name.key] ?? posix.basename(imageFile, '.mjs'),
    bundle: Buffer.from([BUNDLE_HEADER, ...lines].join('\n')),
    args,
    paths: [],
    imageFile,
  }
}
