using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>Numbered buffers for one piece of background work, each taken from the cache when first used.</summary>
internal sealed class Scratch(IBufferCache cache, int pagesMax) : IDisposable
{
    private readonly NativeBuffer[] _pages = new NativeBuffer[pagesMax];

    /// <summary>With whatever it last held.</summary>
    public NativeBuffer this[int index] => _pages[index].IsEmpty ? _pages[index] = cache.Allocate() : _pages[index];

    /// <summary>Gives the pages back. The scratch may be used again.</summary>
    public void Dispose()
    {
        foreach (ref NativeBuffer page in _pages.AsSpan())
        {
            if (!page.IsEmpty)
                cache.Free(page);
            page = default;
        }
    }
}
