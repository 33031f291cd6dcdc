namespace Uzvol.Spl.Memory;

/// <summary>Hands out buffers of one size, with undefined contents. Any thread may free any buffer.</summary>
internal interface IBufferCache : IDisposable
{
    int ObjectBytes { get; }

    NativeBuffer Allocate();

    void Free(NativeBuffer buffer);
}
