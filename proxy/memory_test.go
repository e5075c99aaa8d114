package proxy

import "testing"

func TestWhatTheCacheDeclinesIsBoundedToo(t *testing.T) {
	m, err := newMemory(1000, 100)
	if err != nil {
		t.Fatal(err)
	}
	defer m.close()
	if !m.borrow(5000) || m.borrow(1) {
		t.Error("one value of any size may be held, and nothing beside a huge one")
	}
	m.giveBack(5000)
	if !m.borrow(60) || m.borrow(41) || !m.borrow(40) {
		t.Error("values may be held up to the spare room, and no further")
	}
}
