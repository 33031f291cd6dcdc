using System.Runtime.CompilerServices;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Tests;

public sealed class DebugCacheTests : IDisposable
{
    private const int Bytes = 4096;

    private readonly SplRig _rig = new("spl_kmem_debug=1");
    private readonly IBufferCache _cache;
    private readonly NativeBuffer _object;

    public DebugCacheTests()
    {
        _cache = _rig.Memory.CreateCache("victim", Bytes);
        _object = TheAllocator();
    }

    [Fact]
    public void ProperUseIsSilentAndKeepsAlignment()
    {
        TheFreer();
        for (int count = 0; count < 600; count++)
        {
            NativeBuffer buffer = _cache.Allocate();
            Assert.Equal((0, Bytes), (buffer.Address % 4096, buffer.Length));
            buffer.Span.Clear();
            _cache.Free(buffer);
        }
        _cache.Dispose();

        Assert.Empty(_rig.Log.Messages);
    }

    [Fact]
    public void OverrunIsFoundAtTheFree()
    {
        new NativeBuffer(_object.Address, Bytes + 1).Span.Clear();

        TheFreer();

        AssertReported("overrun", "allocated .*TheAllocator");
    }

    [Fact]
    public void WriteAfterFreeIsFoundByTheReaper()
    {
        TheFreer();
        _object.Span[100] = 1;

        _rig.Memory.Reap(TimeSpan.Zero, isMemoryLow: false);

        AssertReported("write after free", "allocated .*TheAllocator.*; freed .*TheFreer");
    }

    [Fact]
    public void SecondFreeIsReportedAndIgnored()
    {
        TheFreer();

        _cache.Free(_object);

        AssertReported("double free", "allocated .*TheAllocator.*; freed .*TheFreer");
        Assert.NotEqual(_object.Address, _cache.Allocate().Address);
    }

    [Fact]
    public void FreeToAnotherCacheIsReported()
    {
        using IBufferCache other = _rig.Memory.CreateCache("other", Bytes);

        other.Free(_object);

        Assert.StartsWith($"foreign free of object 0x{_object.Address:x} in cache other", _rig.Log.Messages.Single());
    }

    [Fact]
    public void MisuseAbortsAProcessThatIsSetToHalt()
    {
        using var child = new Child(
            static _ =>
            {
                Invariant.Halts = () => true;
                IBufferCache cache = new SplRig("spl_kmem_debug=1").Memory.CreateCache("victim", Bytes);
                cache.Free(cache.Allocate().Slice(8, 8));
            },
            "",
            "sh", "-c", "ulimit -c 0; exec \"$@\" 2>&1", "sh");

        Assert.Contains("foreign free", child.Process.StandardOutput.ReadToEnd());
        Assert.Equal(128 + 6, child.WaitForExit());
    }

    public void Dispose() => _rig.Dispose();

    private void AssertReported(string misuse, string history) => Assert.Matches(
        $"^{misuse} of object 0x{_object.Address:x} in cache victim, .*; {history}", _rig.Log.Messages.Single());

    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.NoOptimization)]
    private NativeBuffer TheAllocator() => _cache.Allocate();

    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.NoOptimization)]
    private void TheFreer() => _cache.Free(_object);
}
