using BenchmarkDotNet.Attributes;
using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Tasks;

namespace Uzvol.Micro;

/// <summary>The time for each of a burst of empty tasks to be dispatched and run.</summary>
public class DispatchBenchmarks : IDisposable
{
    private const int Burst = 256;

    private readonly TaskQueues _queues = new(new ParameterSet(), new StderrLog(), TimeProvider.System);
    private readonly TaskQueue _queue;
    private readonly Item[] _items;
    private int _left;

    public DispatchBenchmarks()
    {
        _queue = _queues.Create("benchmark", () => Environment.ProcessorCount, niceness: 0);
        _items = [.. Enumerable.Range(0, Burst).Select(_ => new Item(this))];
    }

    [Benchmark(Baseline = true, OperationsPerInvoke = Burst)]
    public void DotNetThreadPool()
    {
        _left = Burst;
        foreach (Item item in _items)
            ThreadPool.UnsafeQueueUserWorkItem(item, preferLocal: false);
        AwaitBurst();
    }

    [Benchmark(OperationsPerInvoke = Burst)]
    public void TaskQueue()
    {
        _left = Burst;
        foreach (Item item in _items)
            _queue.Dispatch(item);
        AwaitBurst();
    }

    [GlobalCleanup]
    public void Dispose()
    {
        _queues.Dispose();
        GC.SuppressFinalize(this);
    }

    private void AwaitBurst()
    {
        while (Volatile.Read(ref _left) > 0)
            Thread.Yield();
    }

    private sealed class Item(DispatchBenchmarks owner) : WorkItem, IThreadPoolWorkItem
    {
        public override void Run() => Interlocked.Decrement(ref owner._left);

        public void Execute() => Run();
    }
}
