// The entry point of what a worker loads only to run a driver or a command.
import { GATEWAY_PORT_VARIABLE } from '../../core/protocol/yarn-rpc.js'
import { CommandRole } from '../commands/command-role.js'
import { type ContainerOptions, runContainer } from '../container/container.js'
import { DriverRole } from '../driver/driver-role.js'
import { ProcessWorkload } from './process-workload.js'

export interface ProcessOptions extends ContainerOptions {
  /** The built `driver-process` module. */
  driverUrl: URL
}

export function runProcess(options: ProcessOptions): Promise<void> {
  // A cloud that hosts YARN's engines gives commands no deadline.
  const isUnlimited = options.request.master?.role === 'command' && process.env[GATEWAY_PORT_VARIABLE]
  return runContainer(isUnlimited ? { ...options, remainingMs: undefined } : options, (context) => {
    const { master: wanted } = context.request
    if (wanted?.role === 'command') return new ProcessWorkload(context, new CommandRole(context, wanted.command))
    if (wanted?.role === 'driver')
      return new ProcessWorkload(context, new DriverRole(context, wanted, options.driverUrl))
    throw new Error(`This worker cannot run a process of the role "${Reflect.get(wanted ?? {}, 'role')}". Upgrade it.`)
  })
}
