import type { VNode } from 'preact'
import { useRef, useState } from 'preact/hooks'

const CONFIRMATION_MS = 1500

export function Copyable({ text, what }: { text: string; what: string }): VNode {
  const [isCopied, setCopied] = useState(false)
  const code = useRef<HTMLElement>(null)
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text)
      setCopied(true)
      setTimeout(() => setCopied(false), CONFIRMATION_MS)
    } catch {
      // Without the clipboard, as on plain HTTP, the text is at least ready for Ctrl-C.
      if (code.current) getSelection()?.selectAllChildren(code.current)
    }
  }
  return (
    <span class="copyable">
      <code ref={code}>{text}</code>
      <button
        type="button"
        title={`Copy the ${what}`}
        aria-label={isCopied ? 'Copied' : `Copy the ${what}`}
        onClick={copy}
      >
        <svg viewBox="0 0 16 16" aria-hidden="true">
          <path d={isCopied ? 'M3 8.5l3.5 3.5L13 4.5' : 'M5.5 5.5h8v8h-8zM2.5 10.5v-8h8'} />
        </svg>
      </button>
    </span>
  )
}
