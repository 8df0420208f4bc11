import { InputError } from '../../core/protocol/failure.js'
import { connect, type EndpointFlags } from '../cloud/connection.js'
import { printLines, tell } from '../output.js'
import { describeHidden, findInput } from '../remote/local-input.js'
import { Uploader } from '../remote/uploader.js'
import { printable } from '../views/text.js'

export async function upload(path: string, flags: EndpointFlags): Promise<void> {
  if (!flags.endpoint) {
    throw new InputError(
      'Name a deployment with --endpoint or MILLRACE_ENDPOINT. The local cloud reads this disk itself.',
    )
  }
  const input = await findInput(path)
  for (const line of describeHidden(input, 'To upload one, name it.')) await tell(printable(line))
  await printLines([await new Uploader(connect(flags, 'act').transport).input(input)])
}
