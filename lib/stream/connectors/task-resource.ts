import type { TaskContext } from '../engine/api/task-context.js'

/** Gives each subtask one client, or the like, for all its calls, and disposes of it when the task stops. */
export function taskResource<T>(
  create: (context: TaskContext) => T,
  dispose: (resource: T) => unknown,
): (context: TaskContext) => T {
  // The operators of a slot share a signal.
  const slots = new WeakMap<AbortSignal, Map<string, T>>()
  return (context) => {
    const { signal, uid } = context
    signal.throwIfAborted()
    const resources = slots.get(signal) ?? new Map<string, T>()
    if (!resources.has(uid)) {
      const resource = create(context)
      slots.set(signal, resources.set(uid, resource))
      // The task has stopped, so there is nobody to tell if this fails.
      signal.addEventListener('abort', () => void (async () => dispose(resource))().catch(() => {}))
    }
    return resources.get(uid) as T
  }
}
