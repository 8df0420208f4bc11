import type { Sink } from '../../engine/api/sink.js'
import type { Source } from '../../engine/api/source.js'
import { toJson } from '../../engine/json.js'
import { fileSink } from './sink.js'
import { fileSource } from './source.js'

type Paths = string | readonly string[]

export const files = {
  text: (paths: Paths): Source<string> => fileSource('text-files', paths, (lines) => lines),
  jsonLines: <T = unknown>(paths: Paths): Source<T> =>
    fileSource('json-lines-files', paths, (lines) =>
      lines.filter((line) => line.trim() !== '').map((line) => JSON.parse(line)),
    ),
  textSink: (folder: string): Sink<string> => fileSink('files', folder, '.txt', String),
  jsonLinesSink: (folder: string): Sink<unknown> => fileSink('files', folder, '.jsonl', toJson),
}
