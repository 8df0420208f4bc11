import { createHash } from 'node:crypto'
import { type FileHandle, mkdir, open, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { Sink } from '../../engine/api/sink.js'
import type { TaskContext } from '../../engine/api/task-context.js'

const BUFFER_CHARACTERS = 256 * 1024

function owner({ jobId, uid }: TaskContext): string {
  return `part-${createHash('sha256').update(`${jobId}/${uid}`).digest('hex').slice(0, 16)}`
}

export function fileSink<T>(name: string, folder: string, extension: string, format: (record: T) => string): Sink<T> {
  const sink: Sink<T, { folder: string; file: string }> = {
    name,
    async open(context) {
      const path = context.resolvePath(folder)
      await mkdir(path, { recursive: true })
      const results = (await readdir(path)).filter((file) => !/^[._]/.test(file))
      if (!context.restored && context.subtask === 0 && results.length > 0) {
        context.warn(`${path} already holds results. They stay, and this job's are added to them.`)
      }
      let sequence = 0
      let handle: FileHandle | undefined
      let buffered = ''
      const file = (): string => `${owner(context)}-${context.epoch}-${context.subtask}-${sequence}${extension}`
      const spill = async (): Promise<void> => {
        const text = buffered
        buffered = ''
        handle ??= await open(join(path, `.${file()}`), 'w')
        await handle.appendFile(text)
      }
      return {
        write(record) {
          buffered += `${format(record)}\n`
          return buffered.length >= BUFFER_CHARACTERS ? spill() : undefined
        },
        async flush() {
          if (buffered !== '') await spill()
          if (!handle) return undefined
          await handle.sync()
          await handle.close()
          handle = undefined
          const transaction = { folder: path, file: file() }
          sequence++
          return transaction
        },
        close: () => handle?.close(),
      }
    },
    async commit({ folder: path, file }) {
      await rename(join(path, `.${file}`), join(path, file)).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'ENOENT') throw error
      })
    },
    async discardAbandoned(context) {
      const path = context.resolvePath(folder)
      const prefix = `.${owner(context)}-`
      for (const file of await readdir(path).catch(() => [])) {
        const abandoned = file.startsWith(prefix) && Number.parseInt(file.slice(prefix.length), 10) < context.epoch
        if (abandoned) await rm(join(path, file), { force: true })
      }
    },
  }
  return sink
}
