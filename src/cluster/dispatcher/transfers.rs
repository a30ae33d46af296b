//! The server's end of the files' way: inputs out, results in.
//!
//! A transfer can outlast the call that started it. A repeat of that call is told to wait, and later gets the outcome.

use std::sync::atomic::Ordering;

use super::Dispatcher;
use super::lease::{Lease, Transfers};
use super::session::Link;
use crate::cluster::parcel::TransferError;
use crate::cluster::protocol::{Answer, MOST_TRANSFER_FAILURES, Parcel, pause_after};
use crate::store::{Ending, RESULT_FILE};

impl Dispatcher {
    pub(super) async fn send_inputs(&self, link: &Link, lease: &Lease, spoilt: Option<Parcel>) -> Answer {
        let Ok(mut transfers) = lease.transfers.try_lock() else { return Answer::Wait };
        let inputs = match transfers.inputs.clone().filter(|inputs| Some(inputs) != spoilt.as_ref()) {
            Some(inputs) => inputs,
            None => {
                lease.floor.store(self.marks.now(), Ordering::Relaxed);
                let folder = self.store.inputs_folder(lease.ticket.job);
                match lease.closed.run_until_cancelled(link.parcels.send(&folder)).await {
                    Some(Ok(inputs)) => transfers.inputs.insert(inputs).clone(),
                    Some(Err(error)) => {
                        return self.after_failure(lease, &mut transfers, "inputs", error).await;
                    }
                    None => return Answer::Wait,
                }
            }
        };
        Answer::Granted { attempt: lease.number, allowance: self.allowance.clone(), inputs }
    }

    pub(super) async fn receive_result(&self, link: &Link, lease: &Lease, result: Parcel) -> Answer {
        let Ok(mut transfers) = lease.transfers.try_lock() else { return Answer::Wait };
        if transfers.spoilt_result.as_ref() == Some(&result) {
            return Answer::Resend;
        }
        if !result.is_sound_with(RESULT_FILE) {
            return self
                .close(lease, Err(Ending::Crashed("the worker's list of result files is not valid".into())))
                .await;
        }
        let folder = match self.store.stage().await {
            Ok(folder) => folder,
            Err(error) => return self.close(lease, Err(Ending::Failed(error.into()))).await,
        };
        match lease.closed.run_until_cancelled(link.parcels.receive(&result, folder.path())).await {
            Some(Ok(())) => {
                self.close(lease, folder.sync().await.map_err(|error| Ending::Failed(error.into()))).await
            }
            Some(Err(error)) => {
                folder.discard().await;
                transfers.spoilt_result = Some(result);
                self.after_failure(lease, &mut transfers, "result", error).await
            }
            None => Answer::Wait,
        }
    }

    /// Has the worker ask again after a pause, or ends the attempt.
    async fn after_failure(
        &self,
        lease: &Lease,
        transfers: &mut Transfers,
        what: &str,
        error: TransferError,
    ) -> Answer {
        tracing::warn!(cause = ?error.to_string(), "the {what} did not get through the broker");
        transfers.failures += 1;
        let ending = match error {
            TransferError::Disk(error) => Ending::Failed(error.into()),
            TransferError::Broker(_) if transfers.failures < MOST_TRANSFER_FAILURES => {
                // Nothing that the attempt has stored is of any use now, and it may be what fills the broker.
                lease.floor.store(u64::MAX, Ordering::Relaxed);
                lease.closed.run_until_cancelled(tokio::time::sleep(pause_after(transfers.failures))).await;
                lease.floor.store(self.marks.now(), Ordering::Relaxed);
                return Answer::Wait;
            }
            TransferError::Broker(cause) => {
                Ending::Crashed(format!("the {what} did not get through the broker: {cause}"))
            }
        };
        self.close(lease, Err(ending)).await
    }
}
