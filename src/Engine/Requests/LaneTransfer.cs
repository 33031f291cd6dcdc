using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Requests;

/// <summary>Work that has left its lane, and whose end is dealt with in the lane's next pass.</summary>
internal interface ILanding
{
    void OnLanded();
}

/// <summary>A disk transfer for a request.</summary>
internal abstract class LaneTransfer(Lane lane, int piecesMax) : VdevRequest(lane.Pool.Disk.Disks, piecesMax), ILanding
{
    public bool Succeeded { get; private set; }

    public void Launch() => lane.Launch(this);

    public abstract void OnLanded();

    protected sealed override void OnFinished(bool succeeded)
    {
        Succeeded = succeeded;
        lane.Land(this);
    }
}
