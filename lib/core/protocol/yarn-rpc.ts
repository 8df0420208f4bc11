/** What a worker finds in its environment when its cloud has a gateway for Hadoop RPC: the gateway's port. */
export const GATEWAY_PORT_VARIABLE = 'MILLRACE_YARN_RPC_PORT'

/** What a command finds in its environment: the address through which the gateway knows that it is calling. */
export const SCHEDULER_ADDRESS_VARIABLE = 'MILLRACE_SCHEDULER_ADDRESS'

/** The gateway, and every container, are on this host. */
export const NODE_HOST = '127.0.0.1'

export const CALLER_MAGIC = 'mrac'

/** Sent to the gateway ahead of each connection that a container relays. */
export function callerPreamble(containerId: string): Uint8Array {
  return new TextEncoder().encode(CALLER_MAGIC + String.fromCharCode(containerId.length) + containerId)
}
