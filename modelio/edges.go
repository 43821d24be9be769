package modelio

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"unicode/utf8"
)

// lineReader hands the lines of a text to a csv.Reader, one a call, so that the
// text's line number is that of the record's end.
type lineReader struct {
	t      *text
	rest   []byte
	open   bool // the line's end is still to be handed over
	record int  // bytes since the last record
}

func (r *lineReader) Read(p []byte) (int, error) {
	if !r.open {
		if !r.t.scan() {
			return 0, io.EOF
		}
		if r.record += len(r.t.cur); r.record > r.t.opt.line() {
			return 0, overLimit("bytes in a line", r.t.opt.line())
		}
		r.rest, r.open = bytes.TrimRight(r.t.cur, " \t\r"), true // encoding/csv allows no space after a quote
	}
	n := copy(p, r.rest)
	if r.rest = r.rest[n:]; n < len(p) {
		p[n], r.open = '\n', false
		n++
	}
	return n, nil
}

// edgeList reads a table of transitions between named states, which are
// indexed in the order of their appearance.
func (l *loader) edgeList() error {
	lay, err := l.findHeader()
	if err != nil {
		return err
	}
	l.m.index = map[string]int{}
	lines := &lineReader{t: l.text}
	r := csv.NewReader(lines)
	r.Comma, r.Comment, r.FieldsPerRecord, r.ReuseRecord = lay.delimiter, '#', -1, true
	r.TrimLeadingSpace = lay.delimiter != '\t'
	var numbers decimals
	skipped := l.line // lines that r does not count
	if l.again {
		skipped--
	}
	for {
		row, err := r.Read()
		if lines.record = 0; err == io.EOF {
			l.warnOfNearNames()
			return numbers.settle()
		}
		if p, ok := errors.AsType[*csv.ParseError](err); ok {
			l.line, err = skipped+p.StartLine, p.Err
		}
		if err != nil {
			return l.fail(err)
		}
		if err := l.edge(&lay, tidy(row), &numbers); err != nil {
			return err
		}
	}
}

func (l *loader) edge(lay *layout, row []string, numbers *decimals) error {
	if len(row) == 0 || strings.HasPrefix(row[0], "#") && !strings.HasPrefix(string(trim(l.cur)), `"`) {
		return nil
	}
	if len(row) > lay.width {
		return l.errorf("%d cells under %d columns; a name or a number with %q in it needs quotes", len(row), lay.width, lay.delimiter)
	}
	var cell [4]string
	for c, i := range lay.column {
		if i >= 0 && i < len(row) {
			cell[c] = row[i]
		}
		if cell[c] == "" && c != actionColumn {
			return l.errorf("the %s cell of %s is empty or missing", [...]string{"from", "to", "rate"}[c], quote(trim(l.cur)))
		}
	}
	if c, ok := columnOf(cell[rateColumn]); ok && c == rateColumn {
		return nil // the header again, where files were joined
	}
	rate, err := numbers.parse(l.text, cell[rateColumn], lay.delimiter)
	if err != nil {
		return err
	}
	from, err := l.namedState(cell[fromColumn])
	if err != nil {
		return err
	}
	to, err := l.namedState(cell[toColumn])
	if err != nil {
		return err
	}
	if from == to && rate < 0 {
		return l.addDiagonal(from, rate)
	}
	return l.add(from, to, rate, []byte(cell[actionColumn]))
}

func (l *loader) namedState(name string) (int, error) {
	m := l.m
	if i, ok := m.index[name]; ok {
		return i, nil
	}
	if name[0] == '#' && !strings.Contains(string(l.cur), `"`+name) {
		return 0, l.errorf("state %s is ambiguous, for # starts a comment: put the name in quotes everywhere", quote(name))
	}
	if strings.ContainsRune(name, utf8.RuneError) {
		return 0, l.errorf("state %s has lost a character to a wrong encoding: save the file as UTF-8", quote(name))
	}
	name = strings.Clone(name)
	m.index[name], m.names = m.n, append(m.names, name)
	return len(m.names) - 1, l.declare(len(m.names), 0)
}

// warnOfNearNames points out a state that may be a slip for another.
func (l *loader) warnOfNearNames() {
	seen := make(map[string]string, len(l.m.names))
	for _, name := range l.m.names {
		key := strings.ToLower(name)
		if other, ok := seen[key]; ok {
			l.m.warnf("%s: %s and %s differ only in case, and are read as two states", l.path, quote(other), quote(name))
			return
		}
		seen[key] = name
	}
}
