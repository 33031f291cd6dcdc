using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Rings;

namespace Uzvol.Spl.Loops;

/// <summary>A process's event loops: dedicated threads named <c>loop/N</c>, each with an io_uring.</summary>
public sealed class EventLoopGroup : IDisposable
{
    private readonly List<EventLoop> _loops = [];
    private readonly StderrLog? _ownLog;

    /// <summary>Starts the loops. They report failures on standard error.</summary>
    /// <param name="count">How many; 0 is one for each CPU that the process may use.</param>
    /// <exception cref="IoUringUnavailableException">The kernel lacks or forbids io_uring.</exception>
    public EventLoopGroup(int count = 0)
        : this(null, count)
    {
    }

    internal EventLoopGroup(ILog? log, int count = 0)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(count);
        Log = log ?? (_ownLog = new StderrLog());
        try
        {
            while (_loops.Count < (count == 0 ? Environment.ProcessorCount : count))
                _loops.Add(new EventLoop(_loops.Count, $"loop/{_loops.Count}", Log));
        }
        catch (IOException)
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The loops, in the order of their indexes.</summary>
    public IReadOnlyList<IEventLoop> Loops => _loops;

    /// <summary>Managed bytes that the loops' threads have allocated, as of each one's last wait.</summary>
    internal long AllocatedBytes => _loops.Sum(loop => loop.AllocatedBytes);

    internal ILog Log { get; }

    /// <summary>Whether the caller is on one of the loops.</summary>
    internal bool IsCurrent => _loops.Exists(loop => loop.IsCurrent);

    internal EventLoop this[int index] => _loops[index];

    /// <summary>Runs the items already posted, and ends the threads. Not to be called from a loop.</summary>
    public void Dispose()
    {
        foreach (EventLoop loop in _loops)
            loop.Dispose();
        _ownLog?.Dispose();
    }
}
