using System.Runtime.InteropServices;

namespace Uzvol.Spl.Memory;

/// <summary>A range of memory outside the managed heap, which the kernel may read or fill. It owns nothing.</summary>
/// <remarks>Laid out as <c>struct iovec</c>, so a pinned array of these is a vector for the kernel.</remarks>
[StructLayout(LayoutKind.Sequential)]
internal readonly unsafe struct NativeBuffer(nint address, int length)
{
    private readonly nint _address = address;
    private readonly nint _length = length;

    public nint Address => _address;

    public int Length => (int)_length;

    public bool IsEmpty => _length == 0;

    public Span<byte> Span => new((void*)_address, Length);

    public Span<T> As<T>()
        where T : unmanaged => new((void*)_address, Length / sizeof(T));

    public NativeBuffer Slice(int start, int length)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan((ulong)(uint)start + (uint)length, (ulong)_length);
        return new NativeBuffer(_address + start, length);
    }
}
