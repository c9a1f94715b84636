/** Merge rules as callers give them. */
import type { Doc } from '../../codec/value.js'
import type { MergeRule } from '../../index/merge-rules.js'
import type { FieldName } from '../../query/types/types.js'

type Latest<T> = { readonly latest: FieldName<T> }

/** The rules that suit a field whose values are `V`. */
type RuleFor<T, V> =
  | 'max'
  | 'min'
  | Latest<T>
  | (unknown extends V
      ? 'counter' | 'set'
      : V extends number | bigint
        ? 'counter'
        : V extends readonly unknown[]
          ? 'set'
          : never)

/** Merge rules by field or path, for documents of type `T`. `'*'` stands for the fields that have no rule. */
export type FieldRules<T = Doc> = string extends keyof T
  ? { readonly [path: string]: MergeRule | undefined }
  : { readonly [K in FieldName<T>]?: RuleFor<T, K extends keyof T ? T[K] : unknown> } & { readonly '*'?: Latest<T> }
