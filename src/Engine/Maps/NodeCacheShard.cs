// An open-addressed table with linear probing, at most half full, in native memory so that growing it on the I/O
// path makes no garbage. Eviction is CLOCK.
using System.Runtime.CompilerServices;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

/// <summary>The part of the <see cref="NodeCache"/> under one lock.</summary>
internal sealed class NodeCacheShard(IMemory memory, IBufferCache nodes) : IDisposable
{
    private const int SlotsMin = 64;

    // Odd, so that the hand meets every slot. Stepping by one would leave the table empty behind the hand and
    // crowded ahead of it, where probes would grow long.
    private const int HandStride = 40503;

    private readonly Lock _lock = new();
    private NativeBuffer _table = memory.AllocateTable(SlotsMin * Unsafe.SizeOf<Slot>());
    private int _hand;

    public int Count { get; private set; }

    public long Hits { get; private set; }

    public long Misses { get; private set; }

    private Span<Slot> Slots => _table.As<Slot>();

    public bool TryGetChild(NodeKey key, int index, out Subtree child)
    {
        lock (_lock)
        {
            NativeBuffer node = Use(key);
            child = node.IsEmpty ? default : new BranchNode(node.Span)[index];
            return !node.IsEmpty;
        }
    }

    public bool TryCopyPointers(NodeKey key, int first, Span<PagePointer> pointers)
    {
        lock (_lock)
        {
            if (Use(key) is not { IsEmpty: false } node)
                return false;
            new LeafNode(node.Span).CopyPointers(first, pointers);
            return true;
        }
    }

    public bool TryCopyNode(NodeKey key, Span<byte> page)
    {
        lock (_lock)
        {
            NativeBuffer node = Use(key);
            node.Span.CopyTo(page);
            return !node.IsEmpty;
        }
    }

    public void Add(NodeKey key, ReadOnlySpan<byte> page, int countMax)
    {
        lock (_lock)
        {
            if (!Slots[Find(key)].IsEmpty)
                return;
            if (Count >= countMax)
                EvictOne();
            else if (2 * (Count + 1) > Slots.Length)
                Grow();
            NativeBuffer node = nodes.Allocate();
            page.CopyTo(node.Span);
            Slots[Find(key)] = new Slot { Key = key, Node = node };
            Count++;
        }
    }

    public void Remove(NodeKey key)
    {
        lock (_lock)
        {
            int index = Find(key);
            if (!Slots[index].IsEmpty)
                RemoveAt(index);
        }
    }

    public void Trim(int countMax)
    {
        while (Count > countMax)
        {
            lock (_lock)
            {
                if (Count > countMax)
                    EvictOne();
            }
        }
    }

    public void Dispose()
    {
        Trim(0);
        memory.FreeTable(_table);
        _table = default;
    }

    private NativeBuffer Use(NodeKey key)
    {
        ref Slot slot = ref Slots[Find(key)];
        if (slot.IsEmpty)
        {
            Misses++;
        }
        else
        {
            Hits++;
            slot.WasUsed = true;
        }
        return slot.Node;
    }

    /// <summary>The key's slot, or the empty one where it would go.</summary>
    private int Find(NodeKey key)
    {
        Span<Slot> slots = Slots;
        int mask = slots.Length - 1;
        int index = unchecked((int)key.Hash) & mask;
        while (!slots[index].IsEmpty && slots[index].Key != key)
            index = (index + 1) & mask;
        return index;
    }

    private void EvictOne()
    {
        Span<Slot> slots = Slots;
        do
        {
            slots[_hand].WasUsed = false;
            _hand = (_hand + HandStride) & (slots.Length - 1);
        }
        while (slots[_hand].IsEmpty || slots[_hand].WasUsed);
        RemoveAt(_hand);
    }

    // Pulls back each later slot of the cluster that the gap would cut off from its home.
    private void RemoveAt(int gap)
    {
        Span<Slot> slots = Slots;
        int mask = slots.Length - 1;
        nodes.Free(slots[gap].Node);
        for (int index = (gap + 1) & mask; !slots[index].IsEmpty; index = (index + 1) & mask)
        {
            int home = unchecked((int)slots[index].Key.Hash) & mask;
            if (((index - home) & mask) >= ((index - gap) & mask))
                (slots[gap], gap) = (slots[index], index);
        }
        slots[gap] = default;
        Count--;
    }

    private void Grow()
    {
        NativeBuffer old = _table;
        _table = memory.AllocateTable(2 * old.Length);
        foreach (Slot slot in old.As<Slot>())
        {
            if (!slot.IsEmpty)
                Slots[Find(slot.Key)] = slot;
        }
        memory.FreeTable(old);
    }

    private struct Slot
    {
        public NodeKey Key;
        public NativeBuffer Node;
        public bool WasUsed;

        public readonly bool IsEmpty => Node.IsEmpty;
    }
}
