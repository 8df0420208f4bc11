import type { Command } from '../../core/protocol/container-process.js'
import { GATEWAY_PORT_VARIABLE, SCHEDULER_ADDRESS_VARIABLE } from '../../core/protocol/yarn-rpc.js'
import type { ContainerContext } from '../container/container.js'
import { BASH, type Launch } from '../processes/process-tree.js'
import type { Folders, Role } from '../processes/process-workload.js'
import { commandEnvironment, commandLine } from './command-environment.js'
import { localise } from './local-resources.js'
import { openSchedulerRelay, type SchedulerRelay } from './scheduler-relay.js'

/** Runs YARN's launch context. */
export class CommandRole implements Role {
  private relay: SchedulerRelay | undefined

  constructor(
    private readonly context: ContainerContext,
    private readonly command: Command,
  ) {}

  async prepare(folders: Folders): Promise<Launch> {
    const { request, services, stopping } = this.context
    const environment = commandEnvironment(this.command, { request, folders, inherited: process.env })
    const gatewayPort = process.env[GATEWAY_PORT_VARIABLE]
    if (gatewayPort) {
      this.relay = await openSchedulerRelay(request.containerId, Number(gatewayPort))
      environment[SCHEDULER_ADDRESS_VARIABLE] = this.relay.address
    }
    for (const resource of this.command.localResources) await localise(resource, services.objects, folders, stopping)
    const line = `export JVM_PID=$$; ${commandLine(this.command, folders, environment)}`
    return { argv: [BASH, '--norc', '-c', line], directory: folders.work, environment }
  }

  async cleanUp(): Promise<void> {
    this.relay?.close()
  }
}
