package modelio

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/sojourn-go/sojourn/internal/atomicfile"
	"github.com/sojourn-go/sojourn/internal/fault"
)

// Save writes the model in the format that the extension of path names, and
// gzips it if .gz follows:
//
//	.mtx    the generator alone, in Matrix Market form
//	.tra    PRISM's explicit files: also .lab, .sta, and numbered .srew and .trew
//	.pexp   the same in one file
//
// PRISM's files count states from 0, and a named state becomes a label. Save
// returns the paths that it wrote. If it fails, existing files stay as they were.
func (m *Model) Save(ctx context.Context, path string) ([]string, error) {
	stem, ext := splitName(path)
	var parts []part
	var err error
	switch ext {
	case ".mtx", ".mm":
		parts = []part{{ext, func(b *bufio.Writer) error { return WriteMatrixMarket(b, m.q) }}}
	case ".tra", ".pexp":
		if parts, err = m.prismParts(ctx); err != nil {
			return nil, err
		}
	default:
		return nil, fault.Invalid("cannot tell a format from %s: end the name in .tra, .pexp or .mtx", path)
	}
	files := []atomicfile.File{join(path, parts)}
	if ext == ".tra" {
		files = []atomicfile.File{join(path, parts[:1])}
		for _, p := range parts[1:] {
			files = append(files, join(stem+p.suffix+path[len(stem)+len(ext):], []part{p}))
		}
	}
	var paths []string
	for _, f := range files {
		paths = append(paths, f.Path)
	}
	if ext == ".tra" {
		if err := checkNoStrays(path, paths); err != nil {
			return nil, err
		}
	}
	if err := atomicfile.Write(ctx, files...); err != nil {
		return nil, err
	}
	return paths, nil
}

// part is a file of its own, or a section of one. Its writer keeps any error
// until it is flushed.
type part struct {
	suffix string
	write  func(*bufio.Writer) error
}

func join(path string, parts []part) atomicfile.File {
	return atomicfile.File{Path: path, Write: func(w io.Writer) error {
		finish := func() error { return nil }
		if isGzipName(path) {
			z := gzip.NewWriter(w)
			w, finish = z, z.Close
		}
		b := bufio.NewWriter(w)
		for i, p := range parts {
			if i > 0 {
				fmt.Fprintln(b)
			}
			if err := p.write(b); err != nil {
				return err
			}
		}
		if err := b.Flush(); err != nil {
			return err
		}
		return finish()
	}}
}

// checkNoStrays refuses a name under which files would be mixed up: leftovers
// that would be read as this model's, or a neighbour's that would be replaced.
func checkNoStrays(tra string, written []string) error {
	paths, _ := new(Options).siblings(tra) // a missing directory shows on writing
	stem, _ := splitName(tra)
	for _, c := range companions(tra, paths) {
		owner := slices.IndexFunc(paths, func(p string) bool {
			other, ext := splitName(p)
			return ext == ".tra" && other != stem && companions(p, []string{c.path}) != nil
		})
		replaced := slices.Contains(written, c.path)
		if owner >= 0 && replaced {
			return fmt.Errorf("%s may belong to %s and would be replaced: choose another name", c.path, paths[owner])
		}
		if owner < 0 && !replaced {
			return fmt.Errorf("%s would be read as part of %s: remove it or choose another name", c.path, tra)
		}
	}
	return nil
}

// listed is a transition with its action.
type listed struct {
	transition
	action string
}

// allTransitions returns the transitions as the file lists them, but sorted.
func (m *Model) allTransitions(ctx context.Context) ([]listed, error) {
	all := make([]listed, 0, m.transitions)
	err := m.replay(ctx, func(from, to int, rate float64, action []byte) {
		all = append(all, listed{transition{int32(from), int32(to), rate}, m.actions[string(action)]})
	})
	slices.SortStableFunc(all, func(a, b listed) int { return byPair(a.transition, b.transition) })
	return all, err
}

func (m *Model) prismParts(ctx context.Context) ([]part, error) {
	all, err := m.allTransitions(ctx)
	if err != nil {
		return nil, err
	}
	parts := []part{{".tra", func(b *bufio.Writer) error { return m.writeListed(b, prismHeader, all) }}}
	if m.variables != nil {
		parts = append(parts, part{".sta", func(b *bufio.Writer) error { return m.writeStates(ctx, b) }})
	}
	if len(m.labels)+len(m.names) > 0 || m.HasInitial() {
		parts = append(parts, part{".lab", m.writeLabels})
	}
	for k, s := range m.rewards {
		heading := "# Reward structure"
		if s.name != "" {
			heading += ` "` + strings.ReplaceAll(s.name, "%", "%%") + `"`
		}
		var r *Reward // read by the first part, dropped by the second
		parts = append(parts, part{strconv.Itoa(k+1) + ".srew", func(b *bufio.Writer) (err error) {
			if r, err = m.readReward(ctx, s); err == nil {
				writeStateRewards(b, heading+"\n# State rewards\n%d %d\n", r.State)
			}
			return err
		}}, part{strconv.Itoa(k+1) + ".trew", func(b *bufio.Writer) error {
			rewards := r.impulses.list(all)
			r = nil
			return m.writeListed(b, heading+"\n# Transition rewards\n%d %d\n", rewards)
		}})
	}
	return parts, nil
}

func (m *Model) writeListed(b *bufio.Writer, header string, entries []listed) error {
	names, err := identifiers("actions", m.Actions())
	if err != nil {
		return err
	}
	fmt.Fprintf(b, header, m.n, len(entries))
	for _, e := range entries {
		if err := writeEntry(b, int(e.from), int(e.to), e.value, names[e.action]); err != nil {
			return err
		}
	}
	return nil
}

// list returns the lines of a .trew file for sorted transitions. Where those of
// one pair earn differently, each gets a line, in the order of the .tra file.
func (w *impulses) list(all []listed) []listed {
	var lines []listed
	for i, e := range all {
		if i > 0 && byPair(all[i-1].transition, e.transition) == 0 {
			continue
		}
		for _, b := range w.parallel[[2]int32{e.from, e.to}] {
			lines = append(lines, listed{transition: transition{e.from, e.to, b.impulse}})
		}
		if impulse, mixed := w.on(e.from, e.to, e.action); impulse != 0 && !mixed {
			lines = append(lines, listed{transition: transition{e.from, e.to, impulse}})
		}
	}
	return lines
}

func writeStateRewards(b *bufio.Writer, header string, values []float64) {
	count := 0
	for _, x := range values {
		if x != 0 {
			count++
		}
	}
	fmt.Fprintf(b, header, len(values), count)
	for i, x := range values {
		if x != 0 {
			fmt.Fprintln(b, i, x)
		}
	}
}

func (m *Model) writeStates(ctx context.Context, b *bufio.Writer) error {
	names, err := m.Variables(ctx)
	if err != nil {
		return err
	}
	valuations, err := m.Valuations(ctx)
	fmt.Fprintf(b, "# States\n(%s)\n", strings.Join(names, ","))
	for i, v := range valuations {
		fmt.Fprintf(b, "%d:%s\n", i, v)
	}
	return err
}

func (m *Model) writeLabels(b *bufio.Writer) error {
	labels := m.Labels()
	var marks [][2]int32 // state and label
	for id, name := range labels {
		for _, state := range m.members[name] {
			marks = append(marks, [2]int32{state, int32(id)})
		}
	}
	own := m.names
	if m.format == Moebius {
		own = []string{"init"}
	}
	for state, name := range own {
		if _, taken := m.members[name]; !taken {
			marks, labels = append(marks, [2]int32{int32(state), int32(len(labels))}), append(labels, name)
		}
	}
	names, err := identifiers("labels", labels)
	if err != nil {
		return err
	}
	separator := "# Labels\n"
	for id, name := range labels {
		fmt.Fprintf(b, `%s%d="%s"`, separator, id, names[name])
		separator = " "
	}
	slices.SortFunc(marks, func(a, b [2]int32) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	for i, mark := range marks {
		if i == 0 || marks[i-1][0] != mark[0] {
			fmt.Fprintf(b, "\n%d:", mark[0])
		}
		fmt.Fprint(b, " ", mark[1])
	}
	fmt.Fprintln(b)
	return nil
}

// identifiers maps names to the letters, digits and underscores that PRISM allows.
func identifiers(kind string, names []string) (map[string]string, error) {
	to, from := map[string]string{}, map[string]string{}
	for _, name := range names {
		id := strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || unicode.IsDigit(r) {
				return r
			}
			return '_'
		}, name)
		if id == "" || id[0] <= '9' {
			id = "_" + id
		}
		if other, taken := from[id]; taken {
			return nil, fmt.Errorf("the %s %s and %s would both be written as %s: rename one", kind, quote(other), quote(name), id)
		}
		to[name], from[id] = id, name
	}
	return to, nil
}
