import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  closeCompletion,
} from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap, isolateHistory } from '@codemirror/commands';
import { bracketMatching, HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { setDiagnostics } from '@codemirror/lint';
import { Compartment, type Text, type Transaction } from '@codemirror/state';
import { EditorView, highlightSpecialChars, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { STYLE_NONCE } from '../../ui/theme.js';
import type { Catalog } from '../catalog.js';
import { placeOfError } from './error-place.js';
import { sqlLanguage } from './language.js';

const COLOURS = HighlightStyle.define([
  { tag: [tags.keyword, tags.null, tags.bool], color: 'var(--accent)' },
  { tag: tags.typeName, color: 'var(--syntax-type)' },
  { tag: tags.string, color: 'var(--good)' },
  { tag: tags.special(tags.string), color: 'inherit' },
  { tag: tags.number, color: 'var(--warning)' },
  { tag: tags.comment, color: 'var(--faint)', fontStyle: 'italic' },
]);

/** The text that a run takes, and where it was. */
export interface Excerpt {
  readonly sql: string;
  readonly from: number;
  readonly doc: Text;
}

interface Listeners {
  readonly onRun: () => void;
  readonly onEdit: (sql: string) => void;
}

export class SqlEditor {
  private readonly view: EditorView;
  private readonly language: Compartment = new Compartment();

  constructor(doc: string, { onRun, onEdit }: Listeners) {
    const run = (view: EditorView): boolean => {
      closeCompletion(view);
      onRun();
      return true;
    };
    this.view = new EditorView({
      doc,
      extensions: [
        EditorView.cspNonce.of(STYLE_NONCE),
        EditorView.contentAttributes.of({ 'aria-label': 'SQL', tabindex: '0' }),
        EditorView.updateListener.of(({ docChanged, state }) => docChanged && onEdit(state.doc.toString())),
        // Tab takes a completion, and otherwise leaves the editor as it leaves any field.
        keymap.of([
          { key: 'Mod-Enter', run },
          { key: 'Tab', run: acceptCompletion },
          ...closeBracketsKeymap,
          ...defaultKeymap,
          ...historyKeymap,
        ]),
        EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
        this.language.of(sqlLanguage(undefined)),
        syntaxHighlighting(COLOURS),
        placeholder('Write SQL here, or pick a table.'),
        autocompletion({ icons: false }),
        [lineNumbers(), highlightSpecialChars(), history(), bracketMatching(), closeBrackets()],
      ],
    });
  }

  get element(): HTMLElement {
    return this.view.dom;
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** The selection, or else everything. */
  excerpt(): Excerpt {
    const { doc, selection } = this.view.state;
    const { from, to } = selection.main.empty ? { from: 0, to: doc.length } : selection.main;
    return { sql: doc.sliceString(from, to), from, doc };
  }

  /** Undo brings the old text back. */
  replace(sql: string): void {
    const changes = { from: 0, to: this.view.state.doc.length, insert: sql };
    const anchor = this.view.state.toText(sql).length;
    this.view.dispatch({ changes, selection: { anchor }, annotations: isolateHistory.of('full') });
    this.clearError();
  }

  focus(): void {
    this.view.focus();
  }

  insert(text: string): void {
    this.view.dispatch(this.view.state.replaceSelection(text));
    this.view.focus();
  }

  complete(catalog: Catalog): void {
    this.view.dispatch({ effects: this.language.reconfigure(sqlLanguage(catalog)) });
  }

  /** Unless the text has changed since the run. */
  markError({ sql, from: offset, doc }: Excerpt, message: string): void {
    const span = this.view.state.doc === doc && placeOfError(sql, message);
    if (!span) return;
    const [from, to] = [offset + span.from, offset + span.to];
    const mark = { from, to, severity: 'error' as const, message: message.split('\n\nLINE')[0]! };
    this.view.dispatch(setDiagnostics(this.view.state, [mark]), { effects: EditorView.scrollIntoView(from) });
  }

  clearError(): void {
    this.view.dispatch(setDiagnostics(this.view.state, []));
  }

  destroy(): void {
    this.view.destroy();
  }
}

/** Left to itself, Chromium carries the old text's colour over in an inline style, which the content security policy refuses. */
function typeOverSelection({ inputType, data }: InputEvent, view: EditorView): boolean {
  const { state } = view;
  const { from, to } = state.selection.main;
  if (inputType !== 'insertText' || data === null || from === to) return false;
  const typing = (): Transaction =>
    state.update(state.replaceSelection(data), { userEvent: 'input.type', scrollIntoView: true });
  const isHandled = state
    .facet(EditorView.inputHandler)
    .some((handle) => handle(view, from, to, data, typing));
  if (!isHandled) view.dispatch(typing());
  return true;
}
