package atomicfile

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func writing(text string, then error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, then)
	}
}

func TestWritesAllOrNothing(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		name    string
		ctx     context.Context
		second  error
		want    string
		entries int
	}{
		{"success", t.Context(), nil, "new", 2},
		{"the second file fails", t.Context(), io.ErrShortWrite, "old", 1},
		{"cancelled", cancelled, nil, "old", 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "a")
			require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
			before, _ := os.Stat(path)
			require.NoError(t, Check(path))

			err := Write(c.ctx, File{path, writing("new", nil)}, File{filepath.Join(dir, "b"), writing("more", c.second)})
			assert.Equal(t, c.want == "new", err == nil)
			got, _ := os.ReadFile(path)
			assert.Equal(t, c.want, string(got))
			after, _ := os.Stat(path)
			assert.Equal(t, before.Mode(), after.Mode())
			entries, _ := os.ReadDir(dir)
			assert.Len(t, entries, c.entries)
		})
	}
}

func TestFollowsLink(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	require.NoError(t, os.WriteFile(target, nil, 0o600))
	if os.Symlink(target, link) != nil {
		t.Skip("no symbolic links here")
	}
	require.NoError(t, Write(t.Context(), File{link, writing("new", nil)}))
	got, _ := os.ReadFile(target)
	assert.Equal(t, "new", string(got))
}

func TestCheck(t *testing.T) {
	dir := t.TempDir()
	require.ErrorContains(t, Check(dir), "cannot write")
	require.ErrorIs(t, Check(filepath.Join(dir, "missing", "a")), os.ErrNotExist)
}
