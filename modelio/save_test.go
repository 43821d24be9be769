package modelio

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

func TestWritersKeepEveryBit(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		n := rapid.IntRange(1, 8).Draw(rt, "n")
		rates := rapid.SliceOfDistinct(rapid.Custom(func(t *rapid.T) structured.Triplet {
			state := rapid.IntRange(0, n-1)
			return structured.Triplet{Row: state.Draw(t, "i"), Col: state.Draw(t, "j"), Value: rapid.Float64Range(0, 1e300).Draw(t, "rate")}
		}), func(r structured.Triplet) int { return r.Row*n + r.Col }).Draw(rt, "rates")
		q, err := structured.NewCSRFromRates(n, rates)
		require.NoError(rt, err)
		for name, write := range map[string]func(io.Writer, operator.Rower) error{"m.mtx": WriteMatrixMarket, "m.tra": WritePRISM} {
			var b strings.Builder
			require.NoError(rt, write(&b, q))
			require.Equal(rt, dense(q), dense(files{name: b.String()}.open(t, name).Generator()))
		}
	})
}

func TestWritePRISMRefusesNegativeRates(t *testing.T) {
	a, err := structured.NewCSR(2, []structured.Triplet{{Row: 0, Col: 1, Value: -1}})
	require.NoError(t, err)
	var b strings.Builder
	require.ErrorContains(t, WritePRISM(&b, a), "negative rate")
	assert.Empty(t, b.String())
}

func TestSaveKeepsTheModel(t *testing.T) {
	sources := map[string]files{"m.tra": fullPRISM(files{"m2.trew": "3 1\n1 0 8 reset\n"})}
	for _, name := range []string{"m.pexp", "m.drn", "m.arm", "m.csv", "diagonal.mtx"} {
		sources[name] = files{name: samples[name]}
	}
	for name, f := range sources {
		for _, target := range []string{"out.tra", "out.tra.gz", "out.pexp"} {
			t.Run(name+" to "+target, func(t *testing.T) {
				m, path := f.open(t, name), filepath.Join(t.TempDir(), target)
				for range 2 { // over its own files, too
					_, err := m.Save(t.Context(), path)
					require.NoError(t, err)
				}
				back, err := Open(t.Context(), path, nil)
				require.NoError(t, err)
				assert.Equal(t, want, dense(back.Generator()))
				assert.Equal(t, m.Transitions(), back.Transitions())
				assert.Equal(t, m.Actions(), back.Actions())
				assert.Equal(t, m.HasInitial(), back.HasInitial())
				require.Equal(t, m.Rewards(), back.Rewards())
				variables, _ := m.Variables(t.Context())
				for _, spec := range append(append(append(m.Rewards(), m.Labels()...), variables...), m.names...) {
					before, err := m.Reward(t.Context(), spec)
					require.NoError(t, err)
					after, err := back.Reward(t.Context(), strings.ReplaceAll(spec, " ", "_"))
					require.NoError(t, err)
					assert.Equal(t, before.State, after.State, spec)
					assert.Equal(t, before.Rate, after.Rate, spec)
				}
			})
		}
	}
}

func TestFailedSaveChangesNothing(t *testing.T) {
	for _, c := range []struct {
		source   files
		existing []string
		cause    string
	}{
		{fullPRISM(files{"m.trew": "3 5\n"}), []string{"out.tra"}, "cut short"},
		{fullPRISM(nil), []string{"out.tra", "out2.srew"}, "would be read as part of"},
		{fullPRISM(nil), []string{"out1.tra", "out1.srew"}, "would be replaced"},
		{fullPRISM(files{"m.lab": `0="a b" 1="a-b"`}), []string{"out.tra"}, "both be written as a_b"},
	} {
		dir := t.TempDir()
		for _, name := range c.existing {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("old"), 0o600))
		}
		_, err := c.source.open(t, "m.tra").Save(t.Context(), filepath.Join(dir, "out.tra"))
		require.ErrorContains(t, err, c.cause)
		entries, _ := os.ReadDir(dir)
		assert.Len(t, entries, len(c.existing))
		for _, e := range entries {
			content, _ := os.ReadFile(filepath.Join(dir, e.Name()))
			assert.Equal(t, "old", string(content))
		}
	}
}
