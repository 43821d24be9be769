package modelio

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

var edgeColumns = []int{fromColumn, toColumn, rateColumn, actionColumn}

// findHeader skips a title, if there is one, and reads the header. A file may
// do without both if it has three columns, or has its header in a comment.
func (l *loader) findHeader() (layout, error) {
	var commented layout
	first := 0
	for titles := 0; titles < titleLines && l.scan(); {
		line := strings.TrimRight(string(l.cur), "\r")
		if isEmptyRow(l.cur) || strings.HasPrefix(strings.ToLower(strings.TrimLeft(line, `"`)), "sep=") {
			continue
		}
		lay, isHeader := parseHeader(strings.TrimPrefix(line, "# "), edgeColumns[:3]...)
		if trim(l.cur)[0] == '#' {
			if isHeader && lay.check(l.text, edgeColumns...) == nil {
				commented = lay
			}
			continue
		}
		if isHeader {
			return lay, lay.check(l.text, edgeColumns...)
		}
		if titles++; titles > 1 {
			continue
		}
		first = l.line
		if lay, ok := bareLayout(line, commented); ok {
			if l.again = true; commented.width == 0 {
				l.untyped = true
				l.m.warnf("%s has no header; its columns are read as from, to, rate", l.path)
			}
			return lay, nil
		}
	}
	if l.line = first; first == 0 {
		return layout{}, l.errorf("the file is empty")
	}
	return layout{}, l.errorf("no header names the columns from, to and rate")
}

// bareLayout finds the delimiter under which a line is a transition, in the
// given columns or, if there are none, in the usual three.
func bareLayout(line string, lay layout) (layout, bool) {
	if lay.width == 0 {
		lay, _ = parseHeader("from,to,rate")
	}
	for _, lay.delimiter = range []rune{';', '\t', '|', ','} {
		if row := cells(line, lay.delimiter); len(row) == lay.width {
			if _, err := parseNumber([]byte(strings.ReplaceAll(row[lay.column[rateColumn]], ",", "."))); err == nil {
				return lay, true
			}
		}
	}
	return lay, false
}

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
		if r.record += len(r.t.cur); r.record > r.t.opt.MaxLine {
			return 0, overLimit("bytes in a line", r.t.opt.MaxLine)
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
			l.warnOfNearNames("states", l.m.names)
			l.warnOfNearNames("actions", l.m.Actions())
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
	cell, err := lay.pick(l.text, make([]string, 0, 4), row, edgeColumns...)
	if err != nil {
		return err
	}
	rate, err := numbers.parse(l.text, cell[rateColumn], lay.delimiter)
	if err != nil {
		if again, _ := parseHeader(string(l.cur), edgeColumns[:3]...); again == *lay {
			return nil // files were joined
		}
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

// warnOfNearNames points out a name that may be a slip for another.
func (l *loader) warnOfNearNames(kind string, names []string) {
	seen := make(map[string]string, len(names))
	for _, name := range names {
		key := strings.TrimRight(strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(name))), " "), ".")
		if other, ok := seen[key]; ok {
			l.m.warnf("%s: %s and %s look alike, but are read as two %s", l.path, quote(other), quote(name), kind)
			return
		}
		seen[key] = name
	}
}
