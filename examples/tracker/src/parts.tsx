/** Small pieces that several views share. */
import type { SubmitEvent } from 'react'
import { useState } from 'react'
import type { Person } from './login'

export function Avatar({ person }: { person: Person }) {
  const hue = (person.name.charCodeAt(0) * 83) % 360
  return (
    <span className="avatar" style={{ background: `oklch(0.55 0.12 ${hue})` }} title={person.name} aria-hidden>
      {person.name[0]}
    </span>
  )
}

export function Unsent() {
  return <span className="tag unsent">Not sent</span>
}

export function Time({ at }: { at: number }) {
  return <time>{new Date(at).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })}</time>
}

/** One line of text, which is put back if `onAdd` fails. */
export function AddForm({
  label,
  action,
  onAdd,
}: {
  label: string
  action: string
  onAdd: (text: string) => Promise<unknown>
}) {
  const [text, setText] = useState('')
  async function submit(event: SubmitEvent): Promise<void> {
    event.preventDefault()
    setText('')
    try {
      await onAdd(text.trim())
    } catch (error) {
      setText(text)
      throw error
    }
  }
  return (
    <form className="line" onSubmit={submit}>
      <input aria-label={label} placeholder={label} value={text} onChange={({ target }) => setText(target.value)} />
      <button className="primary" disabled={!text.trim()}>
        {action}
      </button>
    </form>
  )
}
