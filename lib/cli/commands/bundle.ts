import { writeFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { InputError } from '../../core/protocol/failure.js'
import { bundleJob } from '../../runtime/bundler/bundler.js'
import { tell } from '../output.js'

export async function bundle(file: string, { output }: { output: string }): Promise<void> {
  if (resolve(output) === resolve(file)) throw new InputError(`That would overwrite ${file}. Give -o another name.`)
  const bytes = await bundleJob(file, process.cwd())
  await writeFile(output, bytes).catch((error: Error) => {
    throw new InputError(`Cannot write ${output}: ${error.message}`)
  })
  await tell(`Wrote ${output} (${bytes.length.toLocaleString('en')} bytes).`)
}
