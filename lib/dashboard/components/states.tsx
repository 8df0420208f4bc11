import type { ComponentChildren, VNode } from 'preact'
import { ApiError } from '../api/client.js'
import type { Resource } from '../api/use-resource.js'

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  )
}

export function Problem({ title, error, retry }: { title?: string; error: Error; retry?(): void }): VNode {
  return (
    <div class="notice bad" role="alert">
      <p>
        {title && <strong>{title}. </strong>}
        {error.message}
      </p>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  )
}

interface LoadedProps<Data> {
  resource: Resource<Data>
  /** Such as "the queues". */
  what: string
  children(data: Data): ComponentChildren
}

/** Shows that a resource is loading, why it failed, or its data, which stays in view while it is out of date. */
export function Loaded<Data>({ resource: { data, error, refresh }, what, children }: LoadedProps<Data>): VNode {
  if (data === undefined && error instanceof ApiError && error.status === 404) {
    return (
      <Empty title={error.message}>
        It may have expired, or belong to another cluster. The <a href="#/">overview</a> lists what is here.
      </Empty>
    )
  }
  const title = `Could not ${data === undefined ? 'load' : 'update'} ${what}`
  return (
    <>
      {error && <Problem title={title} error={error} retry={refresh} />}
      {data !== undefined && children(data)}
      {data === undefined && !error && (
        <div class="loading" role="status">
          Loading {what}…
        </div>
      )}
    </>
  )
}
