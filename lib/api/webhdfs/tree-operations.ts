import type { FileAttributes } from '../../control/files/entries.js'
import { FileError } from '../../control/files/errors.js'
import { parsePath } from '../../control/files/path.js'
import { InputError } from '../../core/protocol/failure.js'
import type { Call, Operations } from './call.js'

const done = ({ context }: Call): Response => context.body(null, 200, { 'Content-Length': '0' })

/** Plain RENAME moves into a directory and answers false; with `renameoptions` it is exact and answers with errors. */
async function rename(call: Call): Promise<Response> {
  const { context, files, path, parameters } = call
  const text = parameters.text('destination')
  if (text === undefined) throw new InputError('RENAME needs the parameter "destination".')
  const destination = parsePath(text)
  const options = parameters.text('renameoptions')
  if (options !== undefined) {
    await files.rename(path, destination, /overwrite/i.test(options))
    return done(call)
  }
  const [source, target] = await Promise.all([files.find(path), files.find(destination)])
  const to = target?.type === 'DIRECTORY' ? [...destination, ...path.slice(-1)] : destination
  if (!source || path.length === 0) return context.json({ boolean: false })
  if (to.join('/') === path.join('/')) return context.json({ boolean: true })
  try {
    await files.rename(path, to, false)
    return context.json({ boolean: true })
  } catch (error) {
    if (error instanceof FileError && error.problem !== 'not-a-directory') return context.json({ boolean: false })
    throw error
  }
}

async function change(call: Call, changes: Partial<FileAttributes>): Promise<Response> {
  const given = Object.entries(changes).filter(([, value]) => value !== undefined && value !== -1)
  await call.files.change(call.path, Object.fromEntries(given))
  return done(call)
}

export const treeOperations: Operations = {
  'PUT MKDIRS': async ({ context, files, path, parameters }) => {
    await files.makeDirectories(path, { owner: parameters.user(), permission: parameters.permission() })
    return context.json({ boolean: true })
  },
  'PUT RENAME': rename,
  'DELETE DELETE': async ({ context, files, path, parameters }) =>
    context.json({ boolean: await files.delete(path, parameters.flag('recursive')) }),
  'PUT SETPERMISSION': (call) => change(call, { permission: call.parameters.permission() ?? '755' }),
  'PUT SETOWNER': (call) =>
    change(call, { owner: call.parameters.userName('owner'), group: call.parameters.userName('group') }),
  'PUT SETTIMES': (call) =>
    change(call, {
      modifiedAtMs: call.parameters.number('modificationtime', -1),
      accessedAtMs: call.parameters.number('accesstime', -1),
    }),
  'PUT SETREPLICATION': async ({ context, files, path, parameters }) => {
    const replication = parameters.number('replication', 1) ?? 1
    const isFile = (await files.find(path))?.type === 'FILE'
    if (isFile) await files.change(path, { replication })
    return context.json({ boolean: isFile })
  },
}
