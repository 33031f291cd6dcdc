using Uzvol.Engine;
using Uzvol.Server.Exports;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Tests.Rig;

/// <summary>Stands where a protocol would, and sends one request at a time down the request path.</summary>
internal sealed class VolumeClient : ExportRequest, IDisposable
{
    public const int PageBytes = 4096;

    private readonly SemaphoreSlim _answered = new(0);
    private readonly IBufferCache _pages;
    private readonly NativeBuffer _page;
    private readonly IEventLoop _loop;
    private int _errno;

    public VolumeClient(TestServer server, string volume, Index loop = default, int bytes = PageBytes)
        : base(server.Host.Pools.Open.SelectMany(pool => pool.Volumes).Single(export => export.Name == volume))
    {
        _loop = server.Host.Platform!.Loops[loop];
        _pages = server.Host.Platform.Memory.CreateCache("test", bytes);
        _page = _pages.Allocate();
        new Random(0).NextBytes(Page);
    }

    /// <summary>At first it holds random bytes, which take their full size in the pool.</summary>
    public Span<byte> Page => _page.Span;

    /// <summary>Returns the errno.</summary>
    public int Send(VolumeOperation operation, long offsetBytes = 0)
    {
        var buffer = operation is VolumeOperation.Read or VolumeOperation.Write ? _page : default;
        var lengthBytes = operation == VolumeOperation.Flush ? 0 : _page.Length;
        _loop.Post(new ActionItem(() => Start(_loop, operation, offsetBytes, lengthBytes, buffer, false)));
        Assert.True(_answered.Wait(TimeSpan.FromMinutes(1)), "the request was never answered");
        return _errno;
    }

    public void Dispose()
    {
        _pages.Free(_page);
        _pages.Dispose();
        _answered.Dispose();
    }

    protected override void Answer(int errno)
    {
        _errno = errno;
        _answered.Release();
    }
}
