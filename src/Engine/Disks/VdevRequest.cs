using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Disks;

/// <summary>
/// A reusable transfer or flush, which finishes on the loop that started it and never inside the start.
/// </summary>
internal abstract class VdevRequest : DiskRequest
{
    private readonly Vdev _vdev;

    protected VdevRequest(Vdev vdev, int buffersMax)
        : base(buffersMax)
    {
        _vdev = vdev;
        Resumption = new Resumer(this);
    }

    internal Resumer Resumption { get; }

    protected IEventLoop Loop { get; private set; } = null!;

    public void Prepare(DiskOperation operation, DiskAddress address) =>
        Prepare(operation, address.PageIndex * Page.Bytes);

    public void Start(IEventLoop loop)
    {
        Loop = loop;
        _vdev.Submit(loop, this);
    }

    public sealed override void Complete(int errno) => _vdev.OnCompleted(Loop, this, errno);

    /// <summary>If a write or flush has not succeeded, the pool is suspended.</summary>
    protected internal abstract void OnFinished(bool succeeded);

    internal sealed class Resumer(VdevRequest request) : WorkItem
    {
        public void PostToItsLoop() => request.Loop.Post(this);

        public override void Run() => request._vdev.Resume(request.Loop, request);
    }
}
