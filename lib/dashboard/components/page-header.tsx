import type { ComponentChildren, VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import { Badge } from './badge.js'

interface PageHeaderProps {
  title: string
  state?: string
  /** Links to the pages above this one. */
  trail?: { name: string; href: string }[]
  actions?: ComponentChildren
  children?: ComponentChildren
}

export function PageHeader({ title, state, trail, actions, children }: PageHeaderProps): VNode {
  useEffect(() => {
    document.title = [title, state, 'Millrace'].filter(Boolean).join(' · ')
  }, [title, state])
  return (
    <header class="page-header">
      <div>
        {trail && (
          <nav class="trail" aria-label="Breadcrumb">
            {trail.map(({ name, href }) => (
              <a key={href} href={href}>
                {name}
              </a>
            ))}
          </nav>
        )}
        <div class="title">
          <h1>{title}</h1>
          <span aria-live="polite">{state && <Badge state={state} />}</span>
        </div>
        {children && <div class="facts">{children}</div>}
      </div>
      {actions && <div class="actions">{actions}</div>}
    </header>
  )
}
