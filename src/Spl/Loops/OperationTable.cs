namespace Uzvol.Spl.Loops;

/// <summary>
/// A loop's operations in flight, by the number that the kernel hands back. It also keeps their objects alive.
/// It allocates only when more are in flight than ever before.
/// </summary>
internal sealed class OperationTable
{
    private const int None = -1;

    // A free slot's cookie is the next free slot.
    private Operation[] _slots = new Operation[4096];
    private int _firstFree = None;
    private int _neverUsed;

    public Operation this[int slot] => _slots[slot];

    public int Add(Operation operation)
    {
        int slot = _firstFree;
        if (slot != None)
        {
            _firstFree = _slots[slot].Cookie;
        }
        else
        {
            slot = _neverUsed++;
            if (slot == _slots.Length)
                Array.Resize(ref _slots, slot * 2);
        }
        _slots[slot] = operation;
        return slot;
    }

    public void Remove(int slot)
    {
        _slots[slot] = new Operation(null, null, _firstFree);
        _firstFree = slot;
    }

    public readonly record struct Operation(ICompletionHandler? Handler, object? State, int Cookie);
}
