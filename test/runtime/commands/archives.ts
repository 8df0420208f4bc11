import { buffer } from 'node:stream/consumers'
import { Header } from 'tar'
import { ZipFile } from 'yazl'

export interface Member {
  path: string
  body?: string | Buffer
  mode?: number
  type?: string
  linkpath?: string
}

/** Written header by header, so that it can hold what no well-behaved tool would pack. */
export function tarOf(members: Member[]) {
  const blocks = members.flatMap(({ body = '', type = 'File', mode = 0o644, ...rest }) => {
    const bytes = Buffer.from(body)
    const header = new Header({ ...rest, type, mode, size: bytes.length, mtime: new Date(0) })
    header.encode()
    return [header.block, bytes, Buffer.alloc(-bytes.length & 511)]
  })
  return Buffer.concat([...blocks, Buffer.alloc(1024)])
}

export async function zipOf(members: Member[]) {
  const zip = new ZipFile()
  for (const { path, body = '', mode = 0o644, linkpath } of members) {
    // The library refuses to write `..`, so it is put in afterwards.
    zip.addBuffer(Buffer.from(linkpath ?? body), path.replaceAll('../', '@@/'), {
      mode: linkpath ? 0o120777 : 0o100000 | mode,
    })
  }
  zip.end()
  const bytes = await buffer(zip.outputStream)
  const climbs = members.some(({ path }) => path.includes('../'))
  return climbs ? Buffer.from(bytes.toString('latin1').replaceAll('@@/', '../'), 'latin1') : bytes
}
