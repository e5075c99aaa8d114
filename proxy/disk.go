package proxy

import (
	"cmp"
	"container/list"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/protected-registry/protected-registry/npm"
)

// The faults of the disk, as the metrics name them.
const (
	faultDamaged = "damaged"
	faultWrite   = "write"
)

const (
	partialPrefix = "partial-"
	// recheckAfter bounds how long damage that changes neither size nor time can go unseen.
	recheckAfter = time.Hour
)

var (
	errOversize = errors.New("larger than the tarball cache")
	errCrowded  = errors.New("the tarball cache is taken up by downloads in progress")
)

// disk is a directory of verified tarballs within a budget, from which the
// least recently used go first. It needs no index: a file's name is its key,
// and a file is hashed before it is first served and whenever it looks changed.
type disk struct {
	dir     string
	budget  int64
	now     func() time.Time
	log     zerolog.Logger
	metrics *metrics
	// sink is what a new file is written through.
	sink func(*os.File) io.Writer

	mu       sync.Mutex
	files    map[tarballKey]*list.Element
	byUse    list.List // of *storedFile, most recent first
	stored   int64
	reserved int64 // for files being written
}

type storedFile struct {
	key  tarballKey
	path string
	size int64

	mu       sync.Mutex // held while hashing, so that concurrent readers hash once
	modified time.Time  // as it was when the file was last found sound
	checked  time.Time
}

func openDisk(dir string, budget int64, now func() time.Time, log zerolog.Logger, m *metrics) (*disk, error) {
	d := &disk{
		dir: dir, budget: budget, now: now, log: log, metrics: m,
		sink: func(f *os.File) io.Writer { return f }, files: map[tarballKey]*list.Element{},
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("tarball cache: %w", err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("tarball cache: %w", err)
	}
	var found []*storedFile
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		key, _ := hex.DecodeString(strings.TrimSuffix(entry.Name(), ".tgz")) // checked by the comparison of paths
		info, err := entry.Info()
		switch {
		case strings.HasPrefix(entry.Name(), partialPrefix):
			_ = os.Remove(path) // left by a crash
		case err == nil && info.Mode().IsRegular() && len(key) == len(tarballKey{}) && path == d.path(tarballKey(key)):
			found = append(found, &storedFile{key: tarballKey(key), path: path, size: info.Size(), modified: info.ModTime()})
		}
	}
	slices.SortFunc(found, func(a, b *storedFile) int { return a.modified.Compare(b.modified) })
	for _, f := range found {
		d.add(f)
	}
	return d, d.reserve(0)
}

func (d *disk) path(key tarballKey) string {
	return filepath.Join(d.dir, hex.EncodeToString(key[:])+".tgz")
}

func (d *disk) has(key tarballKey) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.files[key] != nil
}

// use returns the record of a file, or nil, and marks it as just used.
func (d *disk) use(key tarballKey) *storedFile {
	d.mu.Lock()
	defer d.mu.Unlock()
	element := d.files[key]
	if element == nil {
		return nil
	}
	d.byUse.MoveToFront(element)
	f, _ := element.Value.(*storedFile)
	return f
}

// open returns a sound file, or nil. A damaged one is removed.
func (d *disk) open(key tarballKey, digest npm.Digest) *content {
	f := d.use(key)
	if f == nil {
		return nil
	}
	// O_NONBLOCK means nothing to a regular file, but saves the four calls with which os would toggle it.
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err == nil {
		if err = f.check(file, digest, d.now()); err == nil {
			return &content{size: f.size, file: file}
		}
		_ = file.Close()
	}
	if errors.Is(err, syscall.EMFILE) {
		return nil // not the file's fault
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if element := d.files[key]; element != nil && element.Value == f {
		d.remove(element)
		if !errors.Is(err, fs.ErrNotExist) {
			d.metrics.diskFaults.WithLabelValues(faultDamaged).Inc()
			d.log.Warn().Err(err).Str("file", f.path).Msg("removed a damaged tarball from the cache")
		}
	}
	return nil
}

func (f *storedFile) check(file *os.File, digest npm.Digest, now time.Time) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() != f.size {
		return errors.New("its size has changed")
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if info.ModTime().Equal(f.modified) && now.Sub(f.checked) < recheckAfter {
		return nil
	}
	h := digest.NewHash()
	if _, err := io.Copy(h, io.NewSectionReader(file, 0, f.size)); err != nil {
		return err
	}
	if !digest.Matches(h) {
		return errors.New("its digest has changed")
	}
	f.modified, f.checked = info.ModTime(), now
	return nil
}

// store keeps what body yields, if it reaches EOF. size is -1 if unknown.
// There is no fsync: a file that a crash tears fails its check after the restart.
func (d *disk) store(key tarballKey, body io.Reader, size int64) (err error) {
	w := &partialFile{disk: d}
	defer w.release()
	if err := w.grow(size); err != nil {
		return err
	}
	_ = os.MkdirAll(d.dir, 0o700) // in case an operator removed it; CreateTemp reports a failure
	file, err := os.CreateTemp(d.dir, partialPrefix+"*")
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = os.Remove(file.Name())
		}
	}()
	w.out = d.sink(file)
	buffer, _ := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	_, err = io.CopyBuffer(w, body, buffer[:])
	if closeErr := file.Close(); err != nil || closeErr != nil {
		return cmp.Or(err, closeErr)
	}
	// File times are coarse. Setting this one back makes even an immediate change show.
	_ = os.Chtimes(file.Name(), time.Time{}, time.Now().Add(-2*time.Second))
	info, err := os.Stat(file.Name())
	if err != nil {
		return err
	}
	f := &storedFile{key: key, path: d.path(key), size: w.written, modified: info.ModTime(), checked: d.now()}

	d.mu.Lock()
	defer d.mu.Unlock()
	if err := os.Rename(file.Name(), f.path); err != nil {
		return err
	}
	d.reserved -= w.reserved
	w.reserved = 0
	d.add(f)
	return nil
}

// partialFile charges a file to the budget before its bytes reach the disk.
type partialFile struct {
	disk              *disk
	out               io.Writer
	written, reserved int64
}

func (p *partialFile) Write(b []byte) (int, error) {
	if err := p.grow(p.written + int64(len(b))); err != nil {
		return 0, err
	}
	n, err := p.out.Write(b)
	p.written += int64(n)
	return n, err
}

func (p *partialFile) grow(size int64) error {
	if size > p.disk.budget {
		return errOversize
	}
	if size > p.reserved {
		if err := p.disk.reserve(size - p.reserved); err != nil {
			return err
		}
		p.reserved = size
	}
	return nil
}

func (p *partialFile) release() { _ = p.disk.reserve(-p.reserved) } // giving back cannot fail

// reserve sets bytes aside, evicting files to make room.
func (d *disk) reserve(bytes int64) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.reserved+bytes > d.budget {
		return errCrowded
	}
	d.reserved += bytes
	for d.stored+d.reserved > d.budget {
		d.remove(d.byUse.Back())
	}
	d.metrics.diskBytes.Set(float64(d.stored + d.reserved))
	return nil
}

// add and remove need d.mu. Readers that have a removed file open are not disturbed.
func (d *disk) add(f *storedFile) {
	d.files[f.key] = d.byUse.PushFront(f)
	d.stored += f.size
}

func (d *disk) remove(element *list.Element) {
	f, _ := d.byUse.Remove(element).(*storedFile)
	delete(d.files, f.key)
	d.stored -= f.size
	d.metrics.diskBytes.Set(float64(d.stored + d.reserved))
	_ = os.Remove(f.path) // it may be gone already
}
